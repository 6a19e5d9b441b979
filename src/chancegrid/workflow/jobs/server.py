"""Import a run's libraries once, and fork a process for each job that `jobs.client` hands over.

The server forks a supervisor, which forks the job. The supervisor kills the job if its client
ends, and otherwise records its time and memory and sends the client its exit status.
"""

import ctypes
import gc
import json
import os
import select
import signal
import socket
import sys
import tempfile
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from chancegrid.workflow.jobs import fingerprint, worker
from chancegrid.workflow.jobs.client import ACCEPTED, STREAMS
from chancegrid.workflow.jobs.usage import Usage

# Snakemake sets these for each job, but a library reads them only as it is loaded.
ONE_THREAD = {
    "GOTO_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "NUMEXPR_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}
SAMPLE_INTERVAL_S = 1.0
PR_SET_PDEATHSIG = 1


def serve(listener: socket.socket, code: dict[str, str], libraries: list[str]) -> None:
    """Until standard input closes. `code` has the hashes of modules from before this process."""
    gc.disable()
    for module in [*code, *libraries]:
        import_module(module)
    gc.freeze()  # A collection would otherwise copy every page into each job.
    gc.enable()
    signal.signal(signal.SIGCHLD, _reap)
    is_current = None
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        if is_current is None:
            # Not sooner: only now is Snakemake sure to have hashed the code for its own plan.
            is_current = all(fingerprint.code_sha256(name) == mark for name, mark in code.items())
            fingerprint.forget()  # Each job must read the code anew, to notice a later edit.
        with listener.accept()[0] as connection:
            _fork(partial(_supervise, listener, connection, is_current))


def _reap(*_: object) -> None:
    """Ignoring SIGCHLD would do, but then `time chancegrid run` would not count the jobs."""
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _fork(work: Callable[[], int]) -> int:
    if pid := os.fork():
        return pid
    status = 1
    try:
        status = work()
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def _supervise(listener: socket.socket, connection: socket.socket, is_current: bool) -> int:
    listener.close()  # Or clients would queue for a server that has ended.
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    streams = socket.recv_fds(connection, 1, len(STREAMS))[1]
    with connection.makefile("rb") as lines:
        request = json.loads(lines.readline())
    os.chdir(request["folder"])
    *_, log, _threads = request["command"]
    record = Path(log).with_suffix(".tsv")
    record.unlink(missing_ok=True)
    # Only the job keeps `alive` open, so `ended` can be read once the job has ended.
    ended, alive = os.pipe()
    os.set_inheritable(alive, True)
    connection.sendall(ACCEPTED)
    job = _fork(partial(_run, request, streams, connection, os.getpid(), is_current))
    os.close(alive)
    usage = Usage(job)
    watched = [ended, connection.fileno()]
    while not (ready := select.select(watched, [], [], SAMPLE_INTERVAL_S)[0]):
        usage.sample()
    if connection.fileno() in ready:
        os.kill(job, signal.SIGKILL)
    _, status, totals = os.wait4(job, 0)
    if status == 0:
        usage.write(totals, record)
    connection.sendall(b"%d\n" % os.waitstatus_to_exitcode(status))
    return 0


def _run(
    request: dict[str, Any],
    streams: list[int],
    connection: socket.socket,
    supervisor: int,
    is_current: bool,
) -> int:
    connection.close()
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != supervisor:  # It ended before the line above could take effect.
        return 1
    for received, own in zip(streams, STREAMS, strict=True):
        os.dup2(received, own)
        os.close(received)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    command, environment = request["command"], request["environment"]
    if not (is_current and ONE_THREAD.items() <= environment.items()):
        os.execve(command[0], command, environment)
    os.environ.update(environment)
    tempfile.tempdir = None  # It remembers the server's TMPDIR.
    return worker.main(*command[command.index(worker.__name__) + 1 :])


if __name__ == "__main__":
    # Jobs inherit this. Python's own handler would wait for the solver to return.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    serve(socket.socket(fileno=int(sys.argv[1])), json.loads(sys.argv[2]), sys.argv[3:])
    os._exit(0)
