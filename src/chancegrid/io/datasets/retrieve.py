"""Put one file of a data set in place, whole and verified or not at all."""

import hashlib
import os
import shutil
import time
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from chancegrid.errors import InputError
from chancegrid.io.datasets.manifest import DataFile

MIRROR_VARIABLE = "CHANCEGRID_MIRROR"
TIMEOUT_S = 30
PAUSES_S = (2, 8)
"""The waits before the second and the third try of a download."""

_BUSY_STATUSES = (408, 429, 500, 502, 503, 504)


def retrieve(file: DataFile, target: Path) -> None:
    """Generate the file, copy it from the mirror when one is set, or else download it."""
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        # Beside the target, so that the last step is a rename within one file system.
        with TemporaryDirectory(dir=target.parent, prefix=".retrieve-") as scratch:
            draft = Path(scratch) / target.name
            if file.generator:
                _generate(file.generator, draft)
            elif mirror := mirror_folder():
                source = _mirrored(file, mirror)
                shutil.copyfile(source, draft)
                _verify(file, draft, str(source))
            else:
                _download(file, draft)
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{target}: cannot be retrieved ({error})") from None


def mirror_folder() -> Path | None:
    folder = os.environ.get(MIRROR_VARIABLE)
    return Path(folder).expanduser() if folder else None


def find_in_mirror(file: DataFile, mirror: Path) -> Path:
    """The verified file, to be read where it is."""
    source = _mirrored(file, mirror)
    try:
        _verify(file, source, str(source))
    except OSError as error:
        raise InputError(f"{source}: cannot be read ({error.strerror})") from None
    return source


def _generate(generator: str, draft: Path) -> None:
    module, function = generator.split(":")
    try:
        write = getattr(import_module(module), function)
    except (ImportError, AttributeError) as error:
        raise InputError(f"the generator {generator!r} cannot be loaded ({error})") from None
    write(draft)


def _mirrored(file: DataFile, mirror: Path) -> Path:
    if not mirror.is_dir():
        raise InputError(f"{MIRROR_VARIABLE} names {mirror}, which is not a folder")
    source = mirror / file.path
    if not source.is_file():
        raise InputError(
            f"{source}: not in the mirror. Save {file.url} there,"
            f" or unset {MIRROR_VARIABLE} to download it"
        )
    return source


def _download(file: DataFile, draft: Path) -> None:
    import pooch  # Slow to import, and most runs download nothing.

    download = pooch.HTTPDownloader(timeout=TIMEOUT_S, chunk_size=2**16)
    for tries, pause_s in enumerate((*PAUSES_S, None), 1):
        try:
            download(file.url, str(draft), None)
        except OSError as error:
            status = getattr(getattr(error, "response", None), "status_code", None)
            if pause_s is None or status not in (None, *_BUSY_STATUSES):
                cause = f"HTTP {status}" if status else type(error).__name__
                raise InputError(
                    f"{file.url}: the download failed ({cause}{f', {tries} tries' * (tries > 1)})."
                    f" To work offline, set {MIRROR_VARIABLE} to a folder that holds {file.path}"
                ) from None
        else:
            # Where a server states no length, a dropped connection looks like the file's end.
            if pause_s is None or draft.stat().st_size >= (file.bytes or 0):
                break
        time.sleep(pause_s)
    _verify(file, draft, str(file.url))


def _verify(file: DataFile, draft: Path, origin: str) -> None:
    with draft.open("rb") as stream:
        found = hashlib.file_digest(stream, "sha256").hexdigest()
    if found != file.sha256:
        size = draft.stat().st_size
        sizes = "" if file.bytes in (None, size) else f" It has {size} bytes, not {file.bytes}."
        raise InputError(
            f"{origin}: wrong checksum, so the file is damaged or has changed."
            f" Its sha256 is {found}, not {file.sha256}.{sizes}"
        )
