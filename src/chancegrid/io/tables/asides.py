"""Tell the rows that hold no data: remarks, totals, repeated headers and a footer."""

import re
from dataclasses import dataclass
from typing import Self

MAX_FOOTER_ROWS = 100

TOTAL = re.compile(
    r"(grand )?(total|sum|mean|average|summe|gesamt|mittelwert|somme|moyenne|suma|promedio)s?:?",
    re.IGNORECASE,
)
_TIME_NAME = re.compile("time|date|hour|year|month|utc", re.IGNORECASE)
_DATE = re.compile(r"\d[-/.]\d+[-/.]\d|\d:\d\d|^\d{1,2}[-. ]+[^\W\d]{3,}.*\d|^[^\W\d]{3,}.* \d{4}$")
# A date begins with a digit, or with a weekday or a month. "24 lines" is none.
_LIKE_DATE = re.compile(r'"?\d(?!\d* [^\W\d]{4,}$)')
_LIKE_WORDED_DATE = re.compile(r'"?(\d|[^\W\d]{2,10}[.,]*[-/ ]([^\W\d]{3,10}\.? )?\d)')


@dataclass(frozen=True)
class Shape:
    """What the rows of data look like, by the header and the first of them."""

    header: list[str]
    dated: int
    """The position of a column that has a date, or a part of one, in every row."""
    like_date: re.Pattern[str]

    @classmethod
    def of(cls, header: list[str], first_row: list[str]) -> Self:
        cells = list(zip(header, first_row, strict=False))
        named = [i for i, (name, _) in enumerate(cells) if _TIME_NAME.search(name)]
        dated = [i for i, (_, cell) in enumerate(cells) if _DATE.search(cell)]
        for position in [*(i for i in dated if i in named), *dated, *named, *range(len(cells))]:
            cell = cells[position][1]
            if _LIKE_DATE.match(cell):
                return cls(header, position, _LIKE_DATE)
            if position in dated and _LIKE_WORDED_DATE.match(cell):
                return cls(header, position, _LIKE_WORDED_DATE)
        return cls(header, 0, re.compile(""))

    def is_aside(self, cells: list[str]) -> bool:
        """Tell a row that may be passed over wherever it is."""
        first = cells[0]
        if not is_remark(first):
            return False
        if (
            first.startswith("# ")
            or not any(cells[1:])
            or [first.lstrip("\ufeff"), *cells[1:]] == self.header
        ):
            return True
        # Under a column of sites, `Total` and `#1` are sites, and their rows have a time.
        return bool(first[0] == "#" or TOTAL.fullmatch(first)) and not self._has_date(cells)

    def may_be_footer(self, cells: list[str]) -> bool:
        """Tell a row that is passed over if no data follow it. One that lost its date is not."""
        if cells[0].endswith(":"):
            return True
        is_undated = len(cells) == len(self.header) and not cells[self.dated]
        return not is_undated and not self._has_date(cells)

    def _has_date(self, cells: list[str]) -> bool:
        return self.dated < len(cells) and bool(self.like_date.match(cells[self.dated]))


def is_remark(text: str) -> bool:
    return bool(text) and not text[0].isdigit()
