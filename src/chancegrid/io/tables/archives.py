"""The files in a zip archive, read where they are: nothing is unpacked to disk."""

import io
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo, is_zipfile

from chancegrid.errors import InputError

MAX_MEMBERS = 1000
MAX_UNPACKED_BYTES = 2 * 2**30
ZIP_MARK = b"PK\x03\x04"
GZIP_MARK = b"\x1f\x8b"

_BAD_CONTENT = (BadZipFile, EOFError, zlib.error)
_DAMAGE = (*_BAD_CONTENT, NotImplementedError, OSError, ValueError)
_WORKBOOK_PARTS = {"[content_types].xml", "xl/workbook.xml", "content.xml"}
_MAX_INNER_BYTES = 500 * 2**20


@dataclass(frozen=True)
class Member:
    """A file in an open archive."""

    archive: ZipFile
    info: ZipInfo

    def __str__(self) -> str:
        return f"{self.archive.filename}/{self.info.filename}"

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.info.filename).suffix

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open it. No more can be read than the size that the archive states."""
        try:
            stream = self.archive.open(self.info)
        except _DAMAGE as error:
            raise _damaged(self, error) from None
        try:
            with stream:
                yield stream
        except _BAD_CONTENT as error:
            raise _damaged(self, error) from None


File = Path | Member


@contextmanager
def files_in(path: Path) -> Iterator[list[File]]:
    """Give the members of an archive. Any other file, a workbook too, is given alone."""
    with ExitStack() as stack:
        archive = stack.enter_context(_open(path)) if _begins_as_zip(path) else None
        yield [path] if archive is None or _is_workbook(archive) else list(_members(path, archive))


def _begins_as_zip(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with path.open("rb") as stream:
            return stream.read(4) in (ZIP_MARK, b"PK\x05\x06")
    except OSError:
        return False  # Opening it as a plain file words the cause.


def _open(path: Path) -> ZipFile:
    try:
        return ZipFile(path)
    except _DAMAGE as error:
        raise _damaged(path, error) from None


def _damaged(file: File, error: Exception) -> InputError:
    return InputError(f"{file}: the zip archive or workbook is damaged or cut short ({error})")


def _is_workbook(archive: ZipFile) -> bool:
    return any(name.lower() in _WORKBOOK_PARTS for name in archive.namelist())


def _members(path: Path, archive: ZipFile) -> list[Member]:
    members = [
        Member(archive, info)
        for info in archive.infolist()
        # macOS and editors add hidden files beside the real ones.
        if info.file_size and not PurePosixPath(info.filename).name.startswith((".", "~$"))
    ]
    if not members:
        raise InputError(f"{path}: the archive is empty")
    if len(members) > MAX_MEMBERS:
        raise InputError(f"{path}: the archive holds more than the limit of {MAX_MEMBERS:,} files")
    total_bytes = sum(member.info.file_size for member in members)
    for member in members:
        if total_bytes <= MAX_UNPACKED_BYTES:
            total_bytes += _inner_bytes(member)
    if total_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path}: the archive unpacks to more than the limit of"
            f" {MAX_UNPACKED_BYTES / 2**30:g} GiB; unpack it, and name the files that you need"
        )
    return members


def _inner_bytes(member: Member) -> int:
    """Give what a workbook in the archive unpacks to, and refuse what has no such bound."""
    if member.info.flag_bits & 1:
        raise InputError(f"{member}: it needs a password; unpack the archive")
    if member.info.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise InputError(f"{member}: it is packed in an unusual way; unpack the archive")
    with member.open() as stream:
        head = stream.read(4)
        if not head.startswith((ZIP_MARK, GZIP_MARK)):
            return 0
        if head == ZIP_MARK and is_zipfile(
            data := io.BytesIO(head + stream.read(_MAX_INNER_BYTES))
        ):
            inner = ZipFile(data)
            if _is_workbook(inner):
                return sum(info.file_size for info in inner.infolist())
    raise InputError(f"{member}: an archive within an archive is not read; unpack the outer one")
