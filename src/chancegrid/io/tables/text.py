"""Open a user's file as text, whatever its encoding and compression."""

import codecs
import gzip
import io
import logging
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import IO

import chardet

from chancegrid.errors import InputError, MissingOptionError
from chancegrid.io.tables.archives import GZIP_MARK, File, Member

MAX_TEXT_BYTES = 200 * 2**20
HEAD_BYTES = 2**20
ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"),
    *("ascii", "cp1252", "cp1250", "cp1251", "cp932", "gb18030"),
)
"""Those that are detected. With more to choose from, short tables are misread more often."""


@dataclass
class Decoding:
    """How the files of one input, such as a grid's tables, become text."""

    given: str | None = None
    option: str = "`encoding`"
    """How the user gives it, for messages."""
    code_page: str | None = None
    """The first that was detected. The others take it too, so that their names match."""
    notes: list[str] = field(default_factory=list)


_DECODING: ContextVar[Decoding | None] = ContextVar("decoding", default=None)


@contextmanager
def decoding(encoding: str | None, option: str = "`encoding`") -> Iterator[list[str]]:
    """Read text in an encoding, or detect it. Gives notes on the code pages that are taken."""
    state = Decoding(encoding, option)
    token = _DECODING.set(state)
    try:
        yield state.notes
    finally:
        _DECODING.reset(token)


@contextmanager
def open_bytes(path: File) -> Iterator[IO[bytes]]:
    """Open a plain, gzipped or archived file. A failure to read it becomes an `InputError`."""
    if isinstance(path, Member):
        with path.open() as member:
            yield member
        return
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name a file")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: this is a pipe or a device; save the data to a file")
    try:
        with path.open("rb") as stream:
            is_gzip = stream.peek(2)[:2] == GZIP_MARK
            yield gzip.GzipFile(fileobj=stream) if is_gzip else stream  # type: ignore[misc]
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip file is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from None


def read_head(path: File, size_bytes: int = HEAD_BYTES) -> bytes:
    """Read the start of a file, after any decompression."""
    with open_bytes(path) as stream:
        return stream.read(size_bytes)


def peek_text(path: File, size_bytes: int = HEAD_BYTES) -> str:
    """Read the start of any file as text, to tell its format."""
    head = read_head(path, size_bytes)
    state = _DECODING.get() or Decoding()
    return head.decode(state.given or _detect(head), errors="replace")


def encoding_of(path: File, data: bytes) -> str:
    """Give the encoding that was given, or else detect it, and say if it is a code page."""
    state = _DECODING.get()
    if state and state.given:
        return state.given
    encoding = _detect(data)
    if encoding.startswith("utf"):
        return encoding
    if state is None:
        logging.getLogger(__name__).warning(
            "%s: the text is taken as %s. If that is wrong, save it as UTF-8.", path, encoding
        )
        return encoding
    state.code_page = state.code_page or encoding
    name = PurePath(str(path)).name
    note = f"{name}: the text is taken as {state.code_page}; if names are odd, set {state.option}."
    if note not in state.notes:
        state.notes.append(note)
    return state.code_page


def _detect(data: bytes) -> str:
    found = chardet.detect(
        data,
        max_bytes=len(data) + 1,
        include_encodings=ENCODINGS,
        no_match_encoding="utf-8",
        compat_names=False,
    )
    # The head of a long file may be ASCII, and the rest UTF-8.
    return "utf-8" if found["encoding"] in (None, "ascii") else str(found["encoding"])


def not_valid(place: object, encoding: str) -> InputError:
    """Make the error for bytes that an encoding cannot read."""
    state = _DECODING.get()
    advice = f", or set {state.option}" if state else ""
    cause = f"{place}: the text is not valid {encoding}; save the file as UTF-8{advice}"
    return MissingOptionError(cause, "encoding", "cp1252", "cp1250", "cp1251")


def decode(path: File, data: bytes, encoding: str, *, is_whole: bool = True) -> str:
    """Decode a file or its head, with every kind of line ending as a newline."""
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(data, is_whole)
    except UnicodeError as error:
        if b"\0" in data and encoding == "utf-8":
            raise InputError(f"{path}: this is a binary file, not text") from None
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise not_valid(f"{path}, line {line}", encoding) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: a NUL character; this is a binary file, not text")
    # Ctrl-Z is how DOS tools end a file.
    text = unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a"))
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return io.StringIO(text, newline=None).read() if "\r" in text else text


def read_text(path: File) -> str:
    """Read a whole text file. See `decoding` for how it is decoded."""
    data = read_head(path, MAX_TEXT_BYTES + 1)
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_TEXT_BYTES // 2**20} MiB")
    return decode(path, data, encoding_of(path, data))
