"""The `retrieve` job: put one file of a data set in its place."""

import sys
from pathlib import Path

from chancegrid.datasets.retrieve import retrieve
from chancegrid.errors import ChancegridError, InputError
from chancegrid.jobs.fingerprint import file_sha256
from chancegrid.jobs.raw import checksum_file, manifest, retrieved_file
from chancegrid.jobs.worker import ERROR_MARK


def fetch(target: Path) -> None:
    files = (file for dataset in manifest().values() for file in dataset.files)
    file = next((file for file in files if retrieved_file(file).path == target), None)
    if file is None:
        raise InputError(f"{target}: no data set has this file")
    if file.generator is None:
        retrieve(file, target)
        return
    # The checksum is written first, so that the file is never there without it.
    draft = target.with_name(f".draft-{target.name}")
    retrieve(file, draft)
    checksum_file(target).write_text(file_sha256(draft))
    draft.replace(target)


def main(target: Path, log: Path) -> int:
    try:
        fetch(target)
        line, status = f"retrieve {target.name}", 0
    except (ChancegridError, OSError) as error:
        line, status = f"{ERROR_MARK}{error}", 1
    print(line, flush=True)
    log.write_text(f"{line}\n", encoding="utf-8")
    return status


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:])))
