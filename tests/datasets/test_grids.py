"""Data sets that are grids, and the files that each key of a study takes from them."""

import hashlib
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from threading import Thread

import pytest

from chancegrid import shipped
from chancegrid.config.series import ReadOptions, SeriesSource
from chancegrid.config.study import Study
from chancegrid.errors import InputError
from chancegrid.io.datasets.manifest import DataFile, Dataset
from chancegrid.io.grids.locate import grid_files
from chancegrid.io.series.read import read_series
from chancegrid.workflow.jobs.grids import find_grid
from chancegrid.workflow.jobs.inputs import Inputs
from chancegrid.workflow.jobs.raw import RETRIEVED, manifest

FILES = {"tiny/README.md": b"notice", "tiny/SourceData/bus.csv": b"buses"}


@pytest.fixture
def published(tmp_path, monkeypatch):
    """The folder of a data set `tiny`, which a local server offers too."""
    folder = tmp_path / "published"
    (folder / "tiny" / "SourceData").mkdir(parents=True)
    for name, content in FILES.items():
        (folder / name).write_bytes(content)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CHANCEGRID_MIRROR", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)
    ) as server:
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        files = [
            DataFile(path=name, url=f"{url}/{name}", sha256=hashlib.sha256(content).hexdigest())
            for name, content in FILES.items()
        ]
        monkeypatch.setitem(
            manifest(), "tiny", Dataset(description="", credit="", terms="", files=files)
        )
        yield folder
        server.shutdown()


def test_a_data_set_is_read_in_the_mirror_once_verified(published, monkeypatch):
    monkeypatch.setenv("CHANCEGRID_MIRROR", str(published))
    assert find_grid("tiny") == published / "tiny"
    assert not RETRIEVED.exists()
    (published / "tiny/SourceData/bus.csv").write_text("edited")
    with pytest.raises(InputError, match=r"bus\.csv: wrong checksum"):
        find_grid("tiny")


def test_without_a_mirror_it_is_retrieved_once_and_verified_each_time(published):
    assert find_grid("tiny") == RETRIEVED / "tiny"
    (published / "tiny/SourceData/bus.csv").unlink()
    bus = find_grid("tiny") / "SourceData/bus.csv"
    assert bus.read_bytes() == b"buses"
    bus.write_text("edited")
    with pytest.raises(InputError, match="its checksum differs"):
        find_grid("tiny")


def test_paths_and_shipped_grids_come_first(published, tmp_path):
    assert find_grid("six-bus") == shipped.GRIDS / "six-bus"
    with pytest.raises(InputError, match="did you mean 'tiny'"):
        find_grid("tini")
    Path("tiny").mkdir()
    assert find_grid("tiny") == tmp_path / "tiny"


def test_the_manifest_has_every_file_that_decides_the_real_grid(mirror):
    planned = Inputs([Path()]).grid(Study.model_construct(grid="rts-gmlc")).raw_files
    read = {path.relative_to(mirror) for path in grid_files(find_grid("rts-gmlc").resolve())}
    assert len(read) == 7 + 24
    assert read <= {file.path.relative_to(RETRIEVED) for file in planned}


@pytest.mark.parametrize(
    ("key", "folders"), [("wind", ["WIND"]), ("load", ["Load"]), ("solar", ["PV", "RTPV"])]
)
def test_each_key_takes_only_its_own_files(key, folders):
    files = Inputs([Path()]).series(SeriesSource(dataset="rts-gmlc"), key).raw_files
    assert sorted(file.path.parent.name for file in files) == sorted(folders * 2)


def test_solar_has_the_plants_and_the_rooftops(mirror):
    paths = [mirror / file.path for file in manifest()["rts-gmlc"].files_of("solar")]
    sites = read_series(paths, ReadOptions()).table.groupby("variable")["site"].nunique()
    assert sites.to_dict() == {"solar": 25 + 31, "solar_forecast": 25 + 31}
