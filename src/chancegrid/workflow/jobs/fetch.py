"""The `retrieve` job: put the missing files of data sets in their places."""

import fcntl
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from chancegrid.errors import ChancegridError, InputError
from chancegrid.io.datasets.retrieve import retrieve
from chancegrid.workflow.jobs.events import ERROR_MARK
from chancegrid.workflow.jobs.fingerprint import file_sha256
from chancegrid.workflow.jobs.raw import checksum_file, listed_files


def fetch(*targets: Path) -> None:
    """All or none appear, as Snakemake deletes a failed job's outputs.

    Until then each verified file waits under another name, so that a rerun does not get it again.
    """
    files = listed_files()
    waiting = {target: target.with_name(f".{target.name}.part") for target in targets}
    if unknown := [target for target in targets if target not in files]:
        raise InputError(f"{unknown[0]}: no data set has this file")
    with _alone({target.parent for target in targets}):
        for target, draft in waiting.items():
            if not draft.exists():
                retrieve(files[target], draft)
            if files[target].generator:
                checksum_file(target).write_text(file_sha256(draft))
        for target, draft in waiting.items():
            draft.replace(target)


@contextmanager
def _alone(folders: Iterable[Path]) -> Iterator[None]:
    """Wait for any other run that fetches into these folders, as it would take the same drafts."""
    with ExitStack() as stack:
        for folder in sorted(folders):
            # Some network file systems cannot lock a folder.
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield


def title(targets: Sequence[Path]) -> str:
    others = f" and {len(targets) - 1} more" if len(targets) > 1 else ""
    return f"retrieve {targets[0].name}{others}"


def main(log: Path, *targets: Path) -> int:
    try:
        fetch(*targets)
        line = title(targets)
        status = 0
    except KeyboardInterrupt:
        return 130
    except (ChancegridError, OSError) as error:
        line = f"{ERROR_MARK}{error}"
        status = 1
    print(f"{line}\n", end="", flush=True)
    with suppress(OSError):
        log.write_text(f"{line}\n", encoding="utf-8")
    return status


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:])))
