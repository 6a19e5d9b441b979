"""Large tables: look at the first rows, then load only the columns that are needed."""

import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from chancegrid.errors import InputError
from chancegrid.io.tables.archives import File
from chancegrid.io.tables.asides import MAX_FOOTER_ROWS, TOTAL, Shape, is_remark
from chancegrid.io.tables.columns import Column
from chancegrid.io.tables.sheets import (
    NumberedRow,
    Sheet,
    filled_width,
    is_workbook,
    read_workbook,
    split_lines,
    split_text,
)
from chancegrid.io.tables.text import (
    HEAD_BYTES,
    decode,
    encoding_of,
    not_valid,
    open_bytes,
    read_head,
)

MAX_ROWS = 50_000_000
MAX_CELLS = 300_000_000
MAX_COLUMNS = 20_000
MAX_ASIDES = 1_000_000
MAX_LINE_CHARACTERS = HEAD_BYTES

_BLOCK_BYTES = 2**22
_BATCH_CELLS = 500_000

Loaded = tuple[list[Column], list[NumberedRow]]
"""The asked columns, and the rows that were set aside as remarks, totals, headers or a footer."""


@dataclass(frozen=True)
class Source:
    """A table that is wholly in `sheet`."""

    sheet: Sheet

    def load(
        self, header: list[str], after_line: int, wanted: Sequence[int], spare_cells: int = 0
    ) -> Loaded:
        """Load some columns of the rows below a line. A row may lack its last `spare_cells`."""
        return self._gather(self.sheet.rows, header, after_line, wanted, spare_cells)

    def _shape(self, header: list[str], after_line: int) -> Shape:
        below = (cells for line, cells in self.sheet.rows if line > after_line)
        data = (cells for cells in below if any(cells[1:]) and not cells[0].startswith("# "))
        return Shape.of(header, next(data, []))

    def _gather(
        self,
        rows: Iterable[NumberedRow],
        header: list[str],
        after_line: int,
        wanted: Sequence[int],
        spare_cells: int,
    ) -> Loaded:
        lines: list[int] = []
        asides: list[NumberedRow] = []
        batch: list[list[str]] = []
        chunks: list[list[pa.Array]] = []
        width = filled_width(header)
        below = (row for row in rows if row[0] > after_line)
        shape = self._shape(header, after_line)
        for line, cells in _data_rows(self.sheet.source, below, shape, asides):
            if len(cells) < width - spare_cells or any(cells[len(header) :]):
                raise InputError(
                    f"{self.sheet.source}, line {line}:"
                    f" {len(cells)} cells under a header of {width}"
                )
            lines.append(line)
            batch.append(cells if len(cells) >= width else cells + [""] * spare_cells)
            if len(batch) * len(header) > _BATCH_CELLS:
                self._check_size(len(lines), wanted)
                chunks.append(_encode(batch, wanted))
                batch = []
        chunks.append(_encode(batch, wanted))
        arrays = [pa.chunked_array(parts) for parts in zip(*chunks, strict=True)]
        return self._columns(header, wanted, np.array(lines, np.int32), arrays), asides

    def _columns(
        self,
        header: list[str],
        wanted: Sequence[int],
        lines: np.ndarray,
        arrays: Iterable[pa.Array],
    ) -> list[Column]:
        pairs = zip(wanted, arrays, strict=True)
        return [Column.of(self.sheet.source, header[i], lines, cells) for i, cells in pairs]

    def _check_size(self, rows: int, wanted: Sequence[int]) -> None:
        if rows > MAX_ROWS or rows * len(wanted) > MAX_CELLS:
            raise InputError(
                f"{self.sheet.source}: more than the limit of {MAX_ROWS:,} rows or"
                f" {MAX_CELLS:,} cells to read; split the file"
            )


@dataclass(frozen=True)
class _LongText(Source):
    """Delimited text, of which `sheet` holds the start."""

    encoding: str
    path: File

    def load(
        self, header: list[str], after_line: int, wanted: Sequence[int], spare_cells: int = 0
    ) -> Loaded:
        try:
            if columns := self._load_regular(header, after_line, wanted):
                return columns, []
        except (pa.ArrowException, UnicodeError):
            pass  # The slow way takes more, and names the line of a fault.
        rows = split_lines(self.sheet.source, self._lines(), self.sheet.separator or ",")
        return self._gather(rows, header, after_line, wanted, spare_cells)

    def _load_regular(
        self, header: list[str], after_line: int, wanted: Sequence[int]
    ) -> list[Column] | None:
        """Load with Arrow, or give None when some row needs a closer look."""
        # The first column shows remarks, and the last a quotation mark that swallows rows.
        shape = self._shape(header, after_line)
        indices = sorted({0, shape.dated, *wanted, len(header) - 1})
        table = self._read_arrow(len(header), after_line, indices)
        lines = np.arange(1, len(table) + 1, dtype=np.int32) + after_line
        columns = dict(
            zip(indices, self._columns(header, indices, lines, table.columns), strict=True)
        )
        del table
        pa.default_memory_pool().release_unused()
        first = columns[0]
        if any(t == header[0] or t[0] == "#" or TOTAL.fullmatch(t) for t in first.texts if t):
            return None
        if not all(shape.like_date.match(text) for text in columns[shape.dated].texts if text):
            return None
        if any("\n" in text or text[:1] == '"' for c in columns.values() for text in c.texts):
            return None
        filled = sum(c.is_filled.astype(np.int16) for c in columns.values())
        if np.any((filled == 1) & first.spread([is_remark(text) for text in first.texts])):
            return None
        return [
            columns[i] if np.all(filled) else columns[i].take(np.flatnonzero(filled))
            for i in wanted
        ]

    def _read_arrow(self, width: int, after_line: int, indices: list[int]) -> pa.Table:
        names = [str(i) for i in indices]
        reading = csv.ReadOptions(
            use_threads=False,
            block_size=_BLOCK_BYTES,
            skip_rows=after_line,
            column_names=[str(i) for i in range(width)],
            encoding=self.encoding.removesuffix("-sig"),
        )
        parsing = csv.ParseOptions(delimiter=self.sheet.separator, ignore_empty_lines=False)
        types = dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string()))
        converting = csv.ConvertOptions(include_columns=names, column_types=types)
        batches = []
        rows = 0
        with open_bytes(self.path) as stream:
            reader = csv.open_csv(stream, reading, parsing, converting)
            for batch in reader:
                self._check_size(rows := rows + len(batch), indices)
                batches.append(batch)
        return pa.Table.from_batches(batches, reader.schema)

    def _lines(self) -> Iterator[str]:
        with open_bytes(self.path) as stream:
            text = io.TextIOWrapper(stream, self.encoding)
            try:
                for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_CHARACTERS), "")):
                    if number > MAX_ROWS:
                        self._check_size(number, [])
                    if len(line) == MAX_LINE_CHARACTERS:
                        raise InputError(f"{self.path}: a line is longer than the limit of 1 MiB")
                    yield line.rstrip("\x1a")
            except UnicodeError:
                raise not_valid(self.path, self.encoding) from None


@dataclass(frozen=True)
class _Parquet(Source):
    """A Parquet file, whose names count as line 1."""

    path: File

    def load(
        self, header: list[str], after_line: int, wanted: Sequence[int], spare_cells: int = 0
    ) -> Loaded:
        try:
            with open_bytes(self.path) as stream, parquet.ParquetFile(stream) as file:
                self._check_size(file.metadata.num_rows, wanted)
                lines = np.arange(2, file.metadata.num_rows + 2, dtype=np.int32)
                arrays = (file.read([file.schema_arrow.names[i]]).column(0) for i in wanted)
                return self._columns(header, wanted, lines, arrays), []
        except (pa.ArrowException, OSError, ValueError) as error:
            raise _unreadable_parquet(self.path, error) from None


def open_sources(path: File, separator: str | None = None) -> list[Source]:
    """Open a file by its content: one table, or one for each sheet of a workbook."""
    if is_workbook(path):
        return [Source(sheet) for sheet in read_workbook(path)]
    head = read_head(path, HEAD_BYTES + 4)
    if head.startswith(b"PAR1"):
        return [_open_parquet(path)]
    is_whole = len(head) <= HEAD_BYTES
    encoding = encoding_of(path, head)
    text = decode(path, head, encoding, is_whole=is_whole)
    if is_whole:
        return [Source(split_text(str(path), text, separator))]
    if "\n" not in text:
        raise InputError(f"{path}: a line is longer than the limit of 1 MiB")
    start = "\n".join(text.split("\n", 300)[:-1])
    return [_LongText(split_text(str(path), start, separator), encoding, path)]


def _open_parquet(path: File) -> Source:
    try:
        with open_bytes(path) as stream, parquet.ParquetFile(stream) as file:
            rows = [file.schema_arrow.names]
            if batch := next(file.iter_batches(100), None):
                texts = [
                    cells.cast(pa.string()).fill_null("").to_pylist() for cells in batch.columns
                ]
                rows += map(list, zip(*texts, strict=True))
    except (pa.ArrowException, OSError, ValueError) as error:
        raise _unreadable_parquet(path, error) from None
    return _Parquet(Sheet(str(path), list(enumerate(rows, 1)), None), path)


def _unreadable_parquet(path: File, error: Exception) -> InputError:
    return InputError(f"{path}: not a readable Parquet table ({error})")


def _encode(rows: list[list[str]], wanted: Sequence[int]) -> list[pa.Array]:
    return [pa.array([row[i] for row in rows], pa.string()).dictionary_encode() for i in wanted]


def _data_rows(
    source: str, rows: Iterable[NumberedRow], shape: Shape, asides: list[NumberedRow]
) -> Iterator[NumberedRow]:
    """Give the rows of data, and put the others in `asides`."""
    footer: list[NumberedRow] = []
    has_data = False
    for row in rows:
        if shape.is_aside(row[1]):
            asides.append(row)
            if len(asides) > MAX_ASIDES:
                raise InputError(f"{source}: more than the limit of {MAX_ASIDES:,} remarks")
        elif has_data and len(footer) < MAX_FOOTER_ROWS and shape.may_be_footer(row[1]):
            footer.append(row)
        else:
            yield from footer
            yield row
            footer = []
            has_data = True
    asides += footer
    asides.sort()
