import hashlib
import subprocess
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from types import SimpleNamespace

import pytest

from chancegrid.errors import InputError
from chancegrid.io.datasets.manifest import DataFile, load_manifest
from chancegrid.io.datasets.retrieve import retrieve

CONTENT = b"time,load\n" * 100


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        fault, _, times = self.path[1:].partition("-")
        if times and len(self.server.asked) > int(times):
            fault = None
        if fault == "silent":
            return
        self.send_response({"absent": 404, "busy": 503}.get(fault, 200))
        if fault != "unsized":
            self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        cut = CONTENT[:50]
        self.wfile.write(
            {"short": cut, "unsized": cut, "other": CONTENT.upper()}.get(fault, CONTENT)
        )

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.delenv("CHANCEGRID_MIRROR", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.pauses_s = [], []
        clock = SimpleNamespace(sleep=server.pauses_s.append)
        monkeypatch.setattr("chancegrid.io.datasets.retrieve.time", clock)
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def served(server, name):
    url = f"http://127.0.0.1:{server.server_port}/{name}"
    sha256 = hashlib.sha256(CONTENT).hexdigest()
    return DataFile(path="a.csv", url=url, sha256=sha256, bytes=len(CONTENT))


def test_download(server, tmp_path):
    retrieve(served(server, "good"), tmp_path / "raw" / "a.csv")
    assert [path.read_bytes() for path in (tmp_path / "raw").iterdir()] == [CONTENT]


@pytest.mark.parametrize("fault", ["short", "silent", "unsized", "busy"])
@pytest.mark.parametrize("times", [1, 2])
def test_a_dropped_download_is_tried_again_after_a_pause(server, tmp_path, fault, times):
    retrieve(served(server, f"{fault}-{times}"), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes() == CONTENT
    assert server.pauses_s == [2, 8][:times]


@pytest.mark.parametrize(
    ("name", "message", "tries"),
    [
        ("absent", "HTTP 404", 1),
        ("short", "download failed .*3 tries", 3),
        ("unsized", "It has 50 bytes", 3),
        ("other", "wrong checksum", 1),
    ],
)
def test_a_bad_download_leaves_nothing(server, tmp_path, name, message, tries):
    with pytest.raises(InputError, match=message):
        retrieve(served(server, name), tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())
    assert len(server.asked) == tries


def test_a_mirror_is_verified_and_stops_downloads(server, tmp_path, monkeypatch):
    monkeypatch.setenv("CHANCEGRID_MIRROR", str(tmp_path))
    file, target = served(server, "good"), tmp_path / "raw" / "a.csv"
    with pytest.raises(InputError, match="not in the mirror"):
        retrieve(file, target)
    (tmp_path / "a.csv").write_bytes(b"damaged")
    with pytest.raises(InputError, match="wrong checksum"):
        retrieve(file, target)
    assert not target.exists()
    (tmp_path / "a.csv").write_bytes(CONTENT)
    retrieve(file, target)
    assert (target.read_bytes(), server.asked) == (CONTENT, [])


def test_every_public_file_matches_the_mirror(mirror, tmp_path):
    files = [file for d in load_manifest().values() if not d.is_synthetic for file in d.files]
    assert len({file.path for file in files}) == len(files)
    for file in files:
        retrieve(file, tmp_path / "copy")
        assert (tmp_path / "copy").stat().st_size == file.bytes


def test_a_manifest_cannot_point_outside_its_folder(tmp_path):
    (tmp_path / "m.yaml").write_text(
        "format_version: 1\ndatasets:\n  a: {description: x, credit: x, terms: x,"
        " files: [{path: ../up, generator: 'a:b'}]}\n"
    )
    with pytest.raises(InputError, match=r"datasets\.a\.files\.0\.path.*relative path"):
        load_manifest(tmp_path / "m.yaml")


def test_planning_a_run_imports_nothing_heavy():
    heavy = "{'pandas', 'numpy', 'pooch'}"
    code = f"import sys, chancegrid.io.datasets.retrieve; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
