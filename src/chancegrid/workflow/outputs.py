"""How every command writes where a user may have files: it replaces only what it wrote itself.

A single file is known by its first bytes. A folder's files are known by a record of checksums.
"""

import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import IO

from chancegrid.errors import ChancegridError, InputError
from chancegrid.io.atomic import replacing
from chancegrid.workflow.jobs.fingerprint import file_sha256

# In the format of `sha256sum`.
RECORD = ".chancegrid-written"
SET_ASIDE = ".kept-"
HEAD_BYTES = 2000

Recogniser = Callable[[Path], bool]


def starts_with(pattern: bytes) -> Recogniser:
    def recognise(path: Path) -> bool:
        with path.open("rb") as stream:
            return re.match(pattern, stream.read(HEAD_BYTES), re.DOTALL) is not None

    return recognise


def check_replaceable(path: Path, is_own: Recogniser) -> None:
    """Call it before a long computation too, so that a refusal wastes none."""
    if _is_in_the_way(path, is_own):
        raise _refusal(path)


@contextmanager
def writing(path: Path, is_own: Recogniser) -> Iterator[IO[bytes]]:
    check_replaceable(path, is_own)
    with replacing(path) as stream:
        yield stream
        check_replaceable(path, is_own)


def check_writable(folder: Path) -> None:
    """Or the nearest folder above it that exists."""
    nearest = next(filter(os.path.lexists, (folder, *folder.parents)))
    if not nearest.is_dir():
        raise ChancegridError(f"{nearest}: cannot be written into: it is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise ChancegridError(f"{nearest}: cannot be written: the folder is read-only")


def read_record(folder: Path, name: str = RECORD) -> set[tuple[str, str]]:
    """The name and checksum of each file that was written there."""
    path = folder / name
    lines = path.read_text(encoding="utf-8").splitlines() if path.is_file() else []
    return {(name, sha256) for sha256, _, name in (line.partition("  ") for line in lines)}


@dataclass(frozen=True)
class Written:
    checksums: dict[str, str]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class OutputFolder:
    path: Path
    movable: Collection[str] = ()
    """Earlier outputs that someone may have edited. They are set aside instead of refused."""
    is_own: Recogniser = lambda _: False
    """Asked about a file that the record does not know."""
    record: str = RECORD
    """Writers that share a folder each have their own."""
    of_others: Collection[str] = ()
    """The files of those others, which are left alone even if this one once wrote them."""

    def check(self, names: Iterable[str]) -> None:
        record = read_record(self.path, self.record)
        for name in names:
            check_writable((self.path / name).parent)
            if self._is_foreign(name, record) and not self._is_movable(name):
                raise _refusal(self.path / name)

    def write(self, files: Mapping[str, str | bytes]) -> Written:
        """Write all the files or none, and remove those that only an earlier run had."""
        record = read_record(self.path, self.record)
        earlier = {name for name, _ in record}.union(self.movable).difference(self.of_others)
        stale = sorted(filter(self._holds, earlier - files.keys()))
        self.check(files)
        # No file is replaced until all are written, so that a full disk cannot mix two runs.
        drafts = {name: _draft(self.path / name) for name in files}
        notes = []
        name = ""
        try:
            for name, draft in drafts.items():
                draft.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(as_bytes(files[name]))
            checksums = {name: file_sha256(draft) for name, draft in drafts.items()}
            # Both runs' files are known while they change places, in case this one is killed.
            record |= checksums.items()
            self._write_record(record)
            for name in [*files, *stale]:
                is_foreign = self._is_foreign(name, record)
                if is_foreign and self._is_movable(name):
                    notes.append(_set_aside(self.path / name))
                if name in drafts:
                    drafts[name].replace(self.path / name)
                elif not is_foreign:
                    self._remove(name)
        except OSError as error:
            cause = f"{self.path / name}: cannot be written: {error.strerror}"
            raise ChancegridError(cause) from None
        finally:
            for draft in filter(os.path.isfile, drafts.values()):
                draft.unlink()
        self._write_record(checksums.items())
        return Written(checksums, tuple(notes))

    def _is_foreign(self, name: str, record: Collection[tuple[str, str]]) -> bool:
        return _is_in_the_way(
            self.path / name, lambda path: (name, file_sha256(path)) in record or self.is_own(path)
        )

    def _is_movable(self, name: str) -> bool:
        return name in self.movable and (self.path / name).is_file()

    def _holds(self, name: str) -> bool:
        """A record may come from a colleague, so its names are not trusted."""
        path = self.path / name
        return path.is_file() and path.parent.resolve().is_relative_to(self.path.resolve())

    def _remove(self, name: str) -> None:
        path = self.path / name
        path.unlink()
        if not path.parent.is_symlink() and not any(path.parent.iterdir()):
            path.parent.rmdir()

    def _write_record(self, record: Collection[tuple[str, str]]) -> None:
        if record or (self.path / self.record).exists():
            lines = (f"{sha256}  {name}\n" for name, sha256 in sorted(record))
            with replacing(self.path / self.record) as stream:
                stream.write("".join(lines).encode())


def as_bytes(content: str | bytes) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content


def _is_in_the_way(path: Path, is_own: Recogniser) -> bool:
    """An empty file, such as `mktemp` makes, has nothing to lose."""
    if not path.is_file():
        return os.path.lexists(path)
    return path.stat().st_size > 0 and not is_own(path)


def _refusal(path: Path) -> InputError:
    return InputError(
        f"{path} is kept, because chancegrid did not write it as it is. Move it, or write elsewhere"
    )


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.chancegrid.part")


def _set_aside(path: Path) -> str:
    names = (path.with_name(f"{path.name}{SET_ASIDE}{number}") for number in count(1))
    target = next(name for name in names if not os.path.lexists(name))
    path.rename(target)
    return f"{path.name} may hold your edits, so it is kept as {target.parent.name}/{target.name}."
