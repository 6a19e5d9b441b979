import hashlib
import subprocess
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest

from chancegrid.datasets.manifest import DataFile, load_manifest
from chancegrid.datasets.retrieve import retrieve
from chancegrid.errors import InputError

CONTENT = b"time,load\n" * 100


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        self.send_response(404 if self.path == "/absent" else 200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write(
            {"/short": CONTENT[:50], "/other": CONTENT.upper()}.get(self.path, CONTENT)
        )

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.delenv("CHANCEGRID_MIRROR", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked = []
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def served(server, name):
    url = f"http://127.0.0.1:{server.server_port}/{name}"
    return DataFile(path="a.csv", url=url, sha256=hashlib.sha256(CONTENT).hexdigest())


def test_download(server, tmp_path):
    retrieve(served(server, "good"), tmp_path / "raw" / "a.csv")
    assert [path.read_bytes() for path in (tmp_path / "raw").iterdir()] == [CONTENT]


@pytest.mark.parametrize(
    ("name", "message"),
    [("absent", "HTTP 404"), ("short", "download failed"), ("other", "wrong checksum")],
)
def test_a_bad_download_leaves_nothing(server, tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        retrieve(served(server, name), tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())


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
    code = f"import sys, chancegrid.datasets.retrieve; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
