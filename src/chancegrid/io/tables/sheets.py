"""Split a text file or a workbook into rows of trimmed text."""

import csv
import io
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import islice

from python_calamine import CalamineWorkbook

from chancegrid.errors import InputError
from chancegrid.io.tables.archives import ZIP_MARK, File
from chancegrid.io.tables.text import read_head

SEPARATORS = ("\t", ";", ",", "|")
MAX_WORKBOOK_BYTES = 500 * 2**20
MAX_SHEET_CELLS = 20_000_000

_SAMPLE_ROWS = 200
_WORKBOOK_MARKS = (ZIP_MARK, b"\xd0\xcf\x11\xe0")
_ERROR_CELL = re.compile(rb"""(<(?:\w+:)?c\s(?:[^<>]*\s)?t=)["']e["']""")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|head|meta|style|div|table)[\s>]", re.IGNORECASE)

NumberedRow = tuple[int, list[str]]


@dataclass(frozen=True)
class Sheet:
    """The rows that hold something, each with its line or row number."""

    source: str
    """The file, and the sheet of a workbook, as messages name them."""
    rows: list[NumberedRow]
    separator: str | None
    """None in a workbook."""
    name: str = ""


def column_key(name: str) -> str:
    """Reduce a header to what matters: not its case, spaces or underscores."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name)).casefold()


def filled_width(cells: list[str]) -> int:
    """Count the cells up to the last one that holds something."""
    return next((len(cells) - i for i, cell in enumerate(reversed(cells)) if cell), 0)


def is_workbook(path: File) -> bool:
    """Tell xlsx, xls and ods files by their content."""
    return read_head(path, 4) in _WORKBOOK_MARKS


def split_text(source: str, text: str, separator: str | None = None) -> Sheet:
    """Split delimited text, with the separator that it declares or that fits it best."""
    if _MARKUP.match(text):
        raise InputError(
            f"{source}: this is a web page or XML, not a table of text; if a spreadsheet opens it,"
            " save it from there as CSV or xlsx"
        )
    if declared := _SEPARATOR_LINE.match(text):
        separator = separator or declared[1]
        text = text[declared.end() :]
    separator = separator or max(SEPARATORS, key=lambda candidate: _fit(text, candidate))
    return Sheet(source, list(split_lines(source, io.StringIO(text), separator)), separator)


def split_lines(source: str, lines: Iterable[str], separator: str) -> Iterator[NumberedRow]:
    """Give the rows that hold something, one by one."""
    # A lone quotation mark in a comment would swallow the rows below it.
    lines = (t.replace('"', "") if t[:1] == "#" and t.count('"') % 2 else t for t in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if reader.line_num > line and any(separator in c and "\n" in c for c in row[-1:]):
                raise csv.Error("a quotation mark is not closed")
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {line}: {error}") from None


def _fit(text: str, separator: str) -> int:
    """Count the early rows of the commonest width. A header makes the true separator win."""
    widths: Counter[int] = Counter()
    start = io.StringIO(text[: 2**18])
    try:
        for _, cells in islice(split_lines("", start, separator), _SAMPLE_ROWS):
            # Comments and lines such as `Latitude:` need not share the table's separator.
            is_remark = cells[0].startswith("#") or cells[0].endswith(":")
            widths[len(cells)] += 1 if is_remark else _SAMPLE_ROWS
    except InputError:
        pass  # The rows before the fault still count, and the real split reports it.
    best = max((count for width, count in widths.items() if width > 1), default=0)
    # A file of one column counts as comma-separated.
    return best * 2 + (separator == "," and not best)


def read_workbook(path: File) -> list[Sheet]:
    """Read every sheet that holds something."""
    data = read_head(path, MAX_WORKBOOK_BYTES + 1)
    try:
        if _unpacked_bytes(data) > MAX_WORKBOOK_BYTES:
            raise InputError(
                f"{path}: the workbook unpacks to more than the limit of"
                f" {MAX_WORKBOOK_BYTES // 2**20} MiB; save it as CSV"
            )
        book = CalamineWorkbook.from_filelike(io.BytesIO(_with_errors_as_text(data)))
        sheets = [_read_sheet(path, book, name) for name in book.sheet_names]
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A damaged file can make the Rust reader panic.
        raise InputError(
            f"{path}: not a readable workbook ({error}); if it is a zip archive, unpack it"
        ) from None
    if not any(sheet.rows for sheet in sheets):
        raise InputError(f"{path}: the workbook is empty")
    return [sheet for sheet in sheets if sheet.rows]


def _unpacked_bytes(data: bytes) -> int:
    if not data.startswith(b"PK"):
        return len(data)
    return sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())


def _with_errors_as_text(data: bytes) -> bytes:
    """Calamine reads an xlsx cell such as #DIV/0! as empty, so mark those cells as text."""
    if not data.startswith(b"PK"):
        return data
    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = {name: archive.read(name) for name in archive.namelist()}
    faulty = [
        name
        for name, part in parts.items()
        if name.endswith(".xml") and (b't="e"' in part or b"t='e'" in part)
    ]
    if not faulty:
        return data
    mended = io.BytesIO()
    with zipfile.ZipFile(mended, "w") as copy:
        for name, part in parts.items():
            copy.writestr(name, _ERROR_CELL.sub(rb'\1"str"', part) if name in faulty else part)
    return mended.getvalue()


def _read_sheet(path: File, book: CalamineWorkbook, name: str) -> Sheet:
    source = f"{path}, sheet {name!r}"
    sheet = book.get_sheet_by_name(name)
    if sheet.total_height * sheet.total_width > MAX_SHEET_CELLS:
        raise InputError(f"{source}: more than the limit of {MAX_SHEET_CELLS:,} cells")
    rows = ([_as_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False))
    return Sheet(source, [(i, row) for i, row in enumerate(rows, 1) if any(row)], None, name)


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal keeps a true 1.234 from passing for a thousand among text cells.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime):
        # Excel holds times as fractions of a day, which land a few milliseconds off.
        return str((cell + timedelta(milliseconds=500)).replace(microsecond=0))
    if isinstance(cell, time):
        cell = datetime.combine(datetime.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return unicodedata.normalize("NFC", str(cell).strip())
