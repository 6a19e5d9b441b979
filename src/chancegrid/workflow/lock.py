"""One run at a time in a results folder."""

import fcntl
import os
from pathlib import Path

from chancegrid.errors import ChancegridError

HELD_VARIABLE = "CHANCEGRID_LOCKED"


def lock(folder: Path) -> list[int]:
    """Hold the folder until this process ends. However it ends, no stale lock is left.

    A child that inherits the returned descriptors holds it too.
    """
    if os.environ.get(HELD_VARIABLE) == str(folder.resolve()):
        return []  # by the `chancegrid run` that started this Snakemake
    try:
        folder.mkdir(parents=True, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise ChancegridError(f"{folder}: cannot hold results: {error.strerror}") from None
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(handle)
        raise ChancegridError(
            f"another run is writing to {folder}. Wait for it to end, or use "
            "`chancegrid run --out DIR`"
        ) from None
    except OSError:
        pass  # Some network file systems cannot lock a folder. Results stay whole without it.
    return [handle]
