"""The server and its clients, without Snakemake. tests/workflow has them with it."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest

from chancegrid.workflow import forks
from chancegrid.workflow.jobs import store
from chancegrid.workflow.jobs.fingerprint import PACKAGE, code_sha256
from chancegrid.workflow.jobs.job import job
from chancegrid.workflow.jobs.server import ONE_THREAD
from tests.workflow.lab import TIMEOUT_S, has_ended, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked only on Linux")

STEPS = [job("ingest", "", "shipped:unused")] * 2
WORK = """
import os, signal, sys, tempfile

def describe():
    import numpy, threadpoolctl
    from chancegrid import shipped
    print("a line for stderr", file=sys.stderr)
    return {
        "is_forked": "chancegrid.workflow.jobs.server" in sys.orig_argv,
        "pid": os.getpid(),
        "scratch": tempfile.gettempdir(),
        "threads": max(pool["num_threads"] for pool in threadpoolctl.threadpool_info()),
        "is_edited": hasattr(shipped, "EDITED"),
    }

def hold():
    print(os.getpid(), flush=True)
    signal.pause()

def fill():
    return len(b"x" * 300 * 2**20)
"""


@pytest.fixture
def address(tmp_path, monkeypatch):
    """Of a server that has a copy of the package, and another working folder than its clients."""
    shutil.copytree(PACKAGE, tmp_path / "chancegrid")
    (tmp_path / "work.py").write_text(WORK)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(forks, "LATE_IMPORTS", {"chancegrid.shipped": ["numpy"]})
    with TemporaryDirectory() as folder, forks.fork_server(STEPS, Path(folder)) as address:
        yield address


@pytest.fixture
def start(address, tmp_path, monkeypatch):
    monkeypatch.setenv(forks.SOCKET_VARIABLE, address)
    python = forks.Forks(SimpleNamespace(is_main_process=True)).python(None, None)

    def start(function, code=None, **variables):
        call = {"list": [{"special": {"module": "work", "function": function}}, {"dict": []}]}
        order = {"study": "s", "title": "t", "code": code or {}, "raw_files": {"list": []}}
        (tmp_path / "order.json").write_text(json.dumps(order | {"call": call}))
        client = subprocess.Popen(
            [
                *python,
                "-m",
                "chancegrid.workflow.jobs.worker",
                "order.json",
                "é.zip",
                "job.log",
                "1",
            ],
            cwd=tmp_path,
            env=os.environ | ONE_THREAD | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        clients.enter_context(client)
        clients.callback(client.kill)
        return client

    with ExitStack() as clients:
        yield start


@pytest.fixture
def describe(start, tmp_path):
    def describe(**options):
        client = start("describe", **options)
        output, errors = client.communicate(timeout=TIMEOUT_S)
        assert (client.returncode, output[:3], errors) == (0, "t (", "a line for stderr\n")
        return store.load(tmp_path / "é.zip")

    return describe


def server():
    children = [each for each in psutil.Process().children() if not has_ended(each)]
    [found] = [each for each in children if forks.SERVER in each.cmdline()]
    return found


def edit(folder):
    with (folder / "chancegrid/shipped.py").open("a") as module:
        module.write("EDITED = True\n")


def test_each_job_is_a_fork_with_its_clients_folder_variables_and_streams(describe, tmp_path):
    first, second = describe(), describe(TMPDIR=str(tmp_path))
    assert first["is_forked"] and second["is_forked"]
    assert len({first["pid"], second["pid"], server().pid}) == 3
    assert first["scratch"] != second["scratch"] == str(tmp_path)


def test_a_job_has_the_threads_that_snakemake_gives_it(describe):
    assert describe()["threads"] == 1
    two = describe(**dict.fromkeys(ONE_THREAD, "2"))
    assert not two["is_forked"]
    assert two["threads"] == min(2, len(os.sched_getaffinity(0)))


def test_an_edit_during_the_run_fails_the_next_job(describe, start, tmp_path):
    code = {"chancegrid.shipped": code_sha256("chancegrid.shipped")}
    assert describe(code=code)["is_forked"]
    edit(tmp_path)
    client = start("describe", code)
    assert "s: the code changed after the run began" in client.communicate(timeout=TIMEOUT_S)[0]
    assert client.returncode == 1
    assert not (tmp_path / "job.tsv").exists()


def test_code_edited_before_the_first_job_is_not_taken_from_the_server(describe, tmp_path):
    # NumPy is imported after the package's own modules.
    wait_until(lambda: any("numpy" in each.path for each in server().memory_maps()))
    edit(tmp_path)
    assert describe()["is_edited"]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.parametrize("victim", ["client", "supervisor", "job"])
def test_a_signal_to_one_of_a_jobs_processes_ends_them_all(start, describe, victim, number):
    client = start("hold")
    worker = psutil.Process(int(client.stdout.readline()))
    family = {"client": psutil.Process(client.pid), "supervisor": worker.parent(), "job": worker}
    family[victim].send_signal(number)
    assert client.communicate(timeout=TIMEOUT_S) == ("", "")
    assert client.returncode == -(signal.SIGKILL if victim == "supervisor" else number)
    wait_until(lambda: all(map(has_ended, family.values())))
    assert describe()["is_forked"]


def test_a_job_runs_by_itself_if_the_server_ends_before_taking_it(start, tmp_path):
    server().suspend()
    client = start("describe")
    wait_until(lambda: psutil.Process(client.pid).net_connections("unix"))
    server().kill()
    assert client.wait(TIMEOUT_S) == 0
    assert not store.load(tmp_path / "é.zip")["is_forked"]


def test_the_record_has_the_jobs_own_peak_of_memory(start, tmp_path):
    def peak_mb(function):
        assert start(function).wait(TIMEOUT_S) == 0
        return pd.read_table(tmp_path / "job.tsv")["max_rss"].item()

    assert peak_mb("fill") - peak_mb("describe") == pytest.approx(300, abs=30)


def test_there_is_no_server_where_it_cannot_work(tmp_path, monkeypatch):
    (deep := tmp_path / ("x" * 110)).mkdir()
    with forks.fork_server(STEPS, deep) as address:
        assert not address
    monkeypatch.setattr(sys, "platform", "darwin")
    with TemporaryDirectory() as folder, forks.fork_server(STEPS, Path(folder)) as address:
        assert not address


def test_a_clusters_job_does_not_use_the_server(monkeypatch):
    monkeypatch.setenv(forks.SOCKET_VARIABLE, "socket")
    rules = forks.Forks(SimpleNamespace(is_main_process=False))
    assert rules.python(None, None) == [sys.executable, "-P"]
    assert rules.benchmark(Path("job.tsv")) == Path("job.tsv")
