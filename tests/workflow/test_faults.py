"""No fault leaves a file that passes for a result, or damages an earlier one."""

import hashlib
import json
import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from threading import Thread

import psutil
import pytest

from tests.workflow.lab import FROM_SOLVE, TIMEOUT_S, contents, has_ended, jobs, tables, wait_until


def kept(lab):
    """The raw data, and every result that a user or a later job would read."""
    files = contents(lab / "data") | contents(lab / "results")
    return {k: v for k, v in files.items() if "/logs/" not in k and not k.endswith(".part")}


@contextmanager
def held_while_writing(lab, command):
    """A run whose first job has written its result, but has not yet put it in place."""
    (flag := lab / "../held").unlink(missing_ok=True)
    with lab.start(f"exec {command}", PROBE_HOLD=flag) as process:
        try:
            deadline = time.monotonic() + TIMEOUT_S
            while not flag.exists():
                assert process.poll() is None, process.stdout.read()
                assert time.monotonic() < deadline
                time.sleep(0.05)
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.long
def test_a_run_resumes_after_ctrl_c_and_kill_and_admits_no_second_run(lab):
    lab.edit("config/studies/hill.yaml", "reliability: 0.8", "reliability: 0.9")
    before = kept(lab)
    with held_while_writing(lab, "chancegrid run") as process:
        assert "another run is writing to results" in lab.run("snakemake --cores 1", fails=True)
        family = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        output = process.communicate(timeout=TIMEOUT_S)[0]
        wait_until(lambda: all(map(has_ended, family)))
    assert process.returncode == 130
    assert output.strip() == "Stopped. The same command resumes the run."
    assert kept(lab) == before

    with held_while_writing(lab, "snakemake --cores 1") as process:
        assert "another run is writing to results" in lab.run("chancegrid run", fails=True)
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate(timeout=TIMEOUT_S)
    assert kept(lab) == before

    # As if the kill had come just later: the result is in place, but its record is not.
    draft = max(lab.folder.glob("results/hill/work/solve/*.part"), key=os.path.getmtime)
    draft.rename(draft.with_name(f"{draft.name.split('.')[1]}.zip"))
    assert jobs(lab.run("snakemake --cores 1")) == FROM_SOLVE[1:]
    lab.assert_equals_a_clean_run()


def test_a_job_that_the_system_kills_is_named(lab):
    lab.edit("data/raw/hill/grid/units.csv", "coal", "lignite")
    with held_while_writing(lab, "chancegrid run") as process:
        os.kill(int((lab / "../held.pid").read_text()), signal.SIGKILL)
        output = process.communicate(timeout=TIMEOUT_S)[0]
    assert output.startswith("error: SIGKILL ended the job ingest")


def test_a_killed_run_holds_the_folder_until_its_job_ends_and_leaves_no_process(lab):
    lab.edit("data/raw/hill/grid/units.csv", "coal", "lignite")
    with held_while_writing(lab, "chancegrid run --cores 1") as process:
        family = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        process.wait()
        assert "another run is writing to results" in lab.run("chancegrid run", fails=True)
        os.kill(int((lab / "../held.pid").read_text()), signal.SIGKILL)
        wait_until(lambda: all(map(has_ended, family)))


@pytest.mark.parametrize(
    ("command", "folder"),
    [("chancegrid run", "results"), ("snakemake --cores 1", "results/hill/work/solve")],
)
def test_a_read_only_folder_is_named_in_one_line(lab, command, folder):
    # Root may write anywhere, except from a namespace in which it is nobody.
    as_user = "unshare --user" * (os.geteuid() == 0)
    if subprocess.run(f"{as_user} true", shell=True, check=False).returncode:
        pytest.skip("this system cannot take root's rights from one process")
    lab.edit("config/studies/hill.yaml", "reliability: 0.8", "reliability: 0.9")
    output = lab.run(f"chmod -R a-w {folder}; {as_user} {command}", fails=True)
    lab.run("chmod -R u+w results")
    assert output.endswith(f"error: {folder}: cannot be written: the folder is read-only\n")
    assert len(output.splitlines()) == 1 or command.startswith("snakemake")


def test_a_limit_on_address_space_leaves_out_only_the_charts(lab):
    earlier = tables(lab / "results")
    output = lab.run("rm -r results; ulimit -v 4000000; chancegrid run --cores 2")
    assert tables(lab / "results") == earlier
    assert not contents(lab / "results", "*.svg")
    for text in (output, (lab / "results/report.html").read_text()):
        assert "No chart was drawn" in text


def test_a_full_disk_keeps_the_earlier_results(lab):
    mount = "unshare --map-root-user --mount"
    if subprocess.run(f"{mount} true", shell=True, check=False).returncode:
        pytest.skip("this system cannot mount a small disk for one process")
    before = kept(lab)
    # The disk ends with the namespace, so what is on it is copied out.
    script = """
        mv results earlier; mkdir results; mount -t tmpfs -o size=8m none results
        cp -a earlier/. results; head -c 9000000 /dev/zero > results/ballast 2> /dev/null || true
        chancegrid run --set reliability=0.9 || status=$?
        rm results/ballast; cp -a results afterwards; exit $status
    """
    output = lab.run(f'{mount} bash -ec "$SCRIPT"', fails=True, SCRIPT=script)
    assert len(output.splitlines()) == 1
    assert "No space left on device" in output
    (lab / "results").rmdir()
    (lab / "afterwards").rename(lab / "results")
    assert kept(lab) == before
    assert "4 of 6 jobs would run" in lab.run("chancegrid run --set reliability=0.9 --dry-run")


@pytest.mark.parametrize("command", ["chancegrid run", "snakemake --cores 1"])
def test_a_failed_job_shows_its_cause(lab, command):
    lab.edit("data/raw/hill/grid/units.csv", "gas,1,5,80", "gas,7,5,many")
    before = kept(lab)
    output = lab.run(command, fails=True)
    assert "error: hill: " in output
    assert "units.csv" in output
    assert "'many'" in output
    assert kept(lab) == before


def test_snakemake_refuses_a_bad_study_with_one_message(lab):
    lab.edit("config/studies/hill.yaml", "reliability", "reliabilty")
    [message] = lab.run("snakemake --cores 1", fails=True).splitlines()[-1:]
    assert "did you mean 'reliability'" in message


class Flaky(SimpleHTTPRequestHandler):
    def copyfile(self, source, target):
        self.server.asked.append(self.path)
        content = source.read()
        target.write(self.server.spoil(content) if self.path == "/load.csv" else content)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(lab):
    handler = partial(Flaky, directory=lab.variables["MY_DATA"])
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        server.asked = []
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_a_bad_download_leaves_no_file_and_the_good_one_is_not_repeated(lab, server):
    lab = lab.with_own_package()
    originals = {
        name: (lab / "data/raw/hill" / name).read_bytes() for name in ("wind.csv", "load.csv")
    }
    datasets = {}
    for name, content in originals.items():
        url = f"http://127.0.0.1:{server.server_port}/{name}"
        file = {"path": name, "url": url, "sha256": hashlib.sha256(content).hexdigest()}
        datasets[name] = {"description": "", "credit": "", "terms": "", "files": [file]}
        lab.edit("config/studies/hill.yaml", f"files: [data/raw/hill/{name}]", f"dataset: {name}")
    manifest = {"format_version": 1, "datasets": datasets}
    (lab.package / "data/manifest.yaml").write_text(json.dumps(manifest))
    shutil.rmtree(lab / "results")
    run = partial(lab.run, CHANCEGRID_MIRROR="")

    server.spoil = lambda content: content[:100]
    assert "load.csv: the download failed" in run("snakemake datasets --cores 1", fails=True)
    server.spoil = bytes.upper
    assert "load.csv: wrong checksum" in run("chancegrid run --cores 1", fails=True)
    assert not contents(lab / "data/raw/retrieved", "*.csv")

    server.spoil = bytes
    run("snakemake datasets --cores 1")
    assert contents(lab / "data/raw/retrieved", "[!.]*") == originals
    assert not contents(lab / "data/raw/retrieved", "*.part")
    # The dropped download is tried three times, and the one with a wrong checksum once.
    assert server.asked == ["/wind.csv", *["/load.csv"] * (3 + 1 + 1)]

    (lab / "data/raw/retrieved/wind.csv").write_text("edited")
    assert "Delete it to retrieve it again" in run("chancegrid run", fails=True)
