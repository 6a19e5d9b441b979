"""Stand in for a job's Python: have `jobs.server` run the job, and end as the job ends.

Usage: python -P -S client.py SOCKET -m chancegrid.workflow.jobs.worker ARGUMENT...

It starts once for every job, so it imports only a little of the standard library.
"""

import json
import os
import signal
import socket
import sys
from contextlib import suppress

ACCEPTED = b"accepted\n"
STREAMS = (1, 2)


def hand_over(address: str, command: list[str]) -> int | None:
    """The job's exit status, negative for a signal. None if no server took the job."""
    request = {"command": command, "environment": dict(os.environ), "folder": os.path.realpath(".")}
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as replies:
        try:
            connection.connect(address)
            socket.send_fds(connection, [b"\n"], STREAMS)
            connection.sendall(f"{json.dumps(request)}\n".encode())
            if replies.readline() != ACCEPTED:
                return None
        except OSError:
            return None
        # Without an answer the job's supervisor was killed, and the job with it.
        return int(replies.readline() or -signal.SIGKILL)


def main(address: str, *arguments: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    command = [sys.executable, "-P", *arguments]
    if (status := hand_over(address, command)) is None:
        os.execv(sys.executable, command)
    if status < 0:
        with suppress(OSError):  # SIGKILL's action cannot be set.
            signal.signal(-status, signal.SIG_DFL)
        signal.raise_signal(-status)
    os._exit(status)


if __name__ == "__main__":
    main(*sys.argv[1:])
