"""Split a script into statements, and follow its includes.

The workflow imports this, so it loads nothing heavy.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from chancegrid.errors import InputError
from chancegrid.io.grids.formats.paths import find_in_any_case
from chancegrid.io.tables.text import MAX_TEXT_BYTES, decode, encoding_of, peek_text, read_head
from chancegrid.system import limits

# In OpenDSS's order, as an abbreviation means the first command that it begins.
COMMANDS = (
    *("new", "edit", "more", "m", "~", "select", "save", "show", "solve", "enable", "disable"),
    *("plot", "reset", "compile", "set", "dump", "open", "close", "redirect", "help", "?"),
    *("sample", "clear", "calcvoltagebases", "setkvbase", "buildy", "get", "export", "fileedit"),
    *("voltages", "currents", "powers", "losses", "buscoords", "makebuslist", "interpolate"),
    *("totals", "summary", "visualize", "closedi", "doscmd", "setloadandgenkv", "setbusxy"),
    *("latlongcoords", "batchedit", "addbusmarker", "clearbusmarkers", "clearall", "giscoords"),
)
INCLUDED_SUFFIXES = (".dss", ".txt")
MAX_DEPTH = 20
MAX_INCLUDES = 5_000
_SIGN = re.compile(
    r"^[ \t]*(new[ \t]+(object[ \t]*=[ \t]*)?[\"']?circuit\.|(redirect|compile)[ \t]+[^=\s])",
    re.I | re.M,
)
_WORD = r"""\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|"[^"]*"?|'[^']*'?|(?:[^\s,=!/]|/(?!/))+"""
_PARAMETER = re.compile(rf"[\s,]*(?:(!|//|$)|({_WORD})(?:\s*(=)\s*({_WORD})?)?)")
_STRAY_NULS = re.compile(rb"(?<!\0)\0+(?=[ \t]*(?:[\r\n]|\Z))")
_CLOSERS = {"(": ")", "[": "]", "{": "}", '"': '"', "'": "'"}


class Parameter(NamedTuple):
    name: str
    """In lower case, and empty where the position tells."""
    text: str
    """With its quotes or brackets."""

    @property
    def value(self) -> str:
        return self.text[1:-1].strip() if self.text[:1] in _CLOSERS else self.text

    def __str__(self) -> str:
        return f"{self.name}={self.text}" if self.name else self.text


@dataclass(frozen=True)
class Statement:
    place: str
    command: str
    parameters: list[Parameter]

    def __str__(self) -> str:
        return " ".join([self.command, *map(str, self.parameters)])

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")


def is_script(path: Path) -> bool:
    return bool(_SIGN.search(peek_text(path).replace("\r", "\n")))


def read_lines(path: Path) -> list[str]:
    limits.check_file_size(path)
    data = read_head(path, MAX_TEXT_BYTES)
    # OpenDSS passes over NULs at a line's end. Wide text has far more of them, and needs them.
    if data.count(b"\0") < len(data) / 4:
        data = _STRAY_NULS.sub(b"", data)
    return decode(path, data, encoding_of(path, data)).split("\n") if data.strip() else []


class Script:
    def __init__(self, path: Path) -> None:
        self.files: list[Path] = []
        self.coordinate_files: list[tuple[Path, bool]] = []
        """Those that exist, each with whether it gives y before x."""
        self._line_count = self._size = 0
        self._path = path
        self.statements = list(self._read(path, 0))

    def _read(self, path: Path, depth: int) -> Iterator[Statement]:
        self.files.append(path)
        limits.check_count(self._path, len(self.files), MAX_INCLUDES, "included files")
        lines = read_lines(path)
        self._line_count += len(lines)
        self._size += sum(map(len, lines))
        limits.check_count(self._path, self._line_count, limits.MAX_FILE_LINES, "lines of text")
        limits.check_count(self._path, self._size, limits.MAX_FILE_MB * 10**6, "characters")
        folder = path.parent
        for statement in _statements(path, lines):
            if statement.command in ("buscoords", "latlongcoords") and statement.parameters:
                is_y_first = statement.command == "latlongcoords"
                if found := _find(statement, folder, statement.parameters[0].value):
                    self.coordinate_files.append((found, is_y_first))
            if statement.command not in ("redirect", "compile"):
                yield statement
                continue
            if depth == MAX_DEPTH:
                raise statement.error(f"includes nest over {MAX_DEPTH} deep; is there a cycle?")
            included = _included(statement, folder)
            yield from self._read(included, depth + 1)
            if statement.command == "compile":
                folder = included.parent


def _statements(path: Path, lines: list[str]) -> Iterator[Statement]:
    is_comment = False
    for number, line in enumerate(lines, 1):
        if is_comment or line.lstrip().startswith("/*"):
            is_comment = "*/" not in line
            continue
        place = f"{path}, line {number}"
        match _parameters(place, re.sub(r"^\s*~", "~ ", line)):
            case [Parameter("", word), *rest]:
                word = word.lower()
                alike = (command for command in COMMANDS if command.startswith(word))
                yield Statement(place, word if word in COMMANDS else next(alike, word), rest)
            case [Parameter(name, text), *rest]:
                # `Line.a.length=2` edits that line, and `length=2` the last object.
                target, _, key = name.rpartition(".")
                edits = [Parameter(key, text), *rest]
                if target:
                    yield Statement(place, "edit", [Parameter("", target), *edits])
                else:
                    yield Statement(place, "more", edits)


def _parameters(place: str, line: str) -> list[Parameter]:
    found: list[Parameter] = []
    position = 0
    while match := _PARAMETER.match(line, position):
        end, first, equals, second = match.groups()
        if end is not None:
            return found
        text = (second or '""') if equals else first
        if (closer := _CLOSERS.get(text[0])) and not text[1:].endswith(closer):
            text += closer
        if equals and not re.fullmatch(r"[\w%.\-/]+", first := first.strip("\"'")):
            break
        found.append(Parameter(first.lower() if equals else "", text))
        position = match.end()
    raise InputError(f"{place}: an equals sign has no property's name before it")


def _included(statement: Statement, folder: Path) -> Path:
    text = statement.parameters[0].value if statement.parameters else ""
    name = text if text.lower().endswith(INCLUDED_SUFFIXES) else f"{text}.dss"
    if (found := _find(statement, folder, name)) is None:
        raise statement.error(f"no file {name!r} to include; it must end in .dss or .txt")
    return found


def _find(statement: Statement, folder: Path, name: str) -> Path | None:
    """Scripts are written on Windows, which ignores case."""
    target = Path(os.path.normpath(folder.absolute() / name.replace("\\", "/")))
    try:
        root = next(parent for parent in target.parents if parent.is_dir())
        return target if target.is_file() else find_in_any_case(root, target, name)
    except (ValueError, OSError) as error:
        raise statement.error(str(error)) from None
