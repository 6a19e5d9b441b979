"""Start the server that forks a run's jobs, and tell the Snakemake rules how to use it."""

import json
import os
import socket
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from chancegrid.workflow.jobs import client
from chancegrid.workflow.jobs.fingerprint import code_sha256
from chancegrid.workflow.jobs.job import Job
from chancegrid.workflow.jobs.server import ONE_THREAD

SOCKET_VARIABLE = "CHANCEGRID_SOCKET"
SERVER = "chancegrid.workflow.jobs.server"
# What a module's jobs import only as they run. An omission costs time, and nothing else.
LATE_IMPORTS = {
    "chancegrid.workflow.jobs.store": ["pandas", "pyarrow.dataset", "pyarrow.parquet"],
    "chancegrid.scenarios.partition": ["statsmodels.nonparametric.bandwidths"],
    "chancegrid.scenarios.reduce": ["sklearn.cluster"],
}


@contextmanager
def fork_server(steps: Sequence[Job], private_folder: Path) -> Iterator[str]:
    """Yield the path of the server's socket, or "" if each job is to start a Python of its own."""
    address = str(private_folder / "socket")
    # macOS's system libraries do not survive a fork, and one job has nothing to share.
    if sys.platform != "linux" or len(steps) < 2 or not (server := _start(steps, address)):
        yield ""
        return
    with server:
        try:
            yield address
        finally:
            server.kill()  # It may still be importing.


def _start(steps: Sequence[Job], address: str) -> subprocess.Popen[bytes] | None:
    modules = dict.fromkeys(module for step in steps for module in step.modules)
    code = {module: code_sha256(module) for module in [*modules, SERVER]}
    libraries = [name for module in modules for name in LATE_IMPORTS.get(module, ())]
    # It listens from now, so that an early job waits for the imports and does not repeat them.
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(address)
        except OSError:  # A socket's path has at most 107 bytes.
            return None
        listener.listen(socket.SOMAXCONN)
        handle = listener.fileno()
        return subprocess.Popen(
            [sys.executable, "-P", "-m", SERVER, str(handle), json.dumps(code), *libraries],
            env=os.environ | ONE_THREAD,
            pass_fds=[handle],
            stdin=subprocess.PIPE,  # It closes however this process ends.
            # If an import fails, jobs run without the server and give the cause themselves.
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )


class Forks:
    """What the rules do differently when there is a server."""

    def __init__(self, workflow: Any) -> None:
        # A cluster's job inherits the variable, but must stay within its own allocation.
        self._address = os.environ.get(SOCKET_VARIABLE) if workflow.is_main_process else None

    def python(self, wildcards: Any, output: Any) -> list[str]:
        """It takes `output` so that Snakemake does not compare it with the last run's."""
        if not self._address:
            return [sys.executable, "-P"]
        return [sys.executable, "-P", "-S", client.__file__, self._address]

    def benchmark(self, path: Path) -> Path:
        """Snakemake would measure the client, so its file is set aside for the server's."""
        return Path(self._address).parent / "clients/{study}/{key}.tsv" if self._address else path
