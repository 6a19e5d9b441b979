"""The zone and the units that a table's comments, metadata or legend state."""

import re
from dataclasses import dataclass
from typing import Self

from chancegrid.io.series.layouts.generic.header import MAX_HEAD_ROWS
from chancegrid.io.series.layouts.generic.names import POWER_UNITS, split_unit
from chancegrid.io.series.table import Table
from chancegrid.io.series.zones import zone_named

_MAX_CHARACTERS = 2000
_TITLE_UNIT = re.compile(r"^(?!.*(?:capacit|kapazit|size))[^,:]* (?:in|en) ([kmg]wh?)$", re.I)
_OPENING = r"(?:^|[#,;:{.]) ?\"?"
_IS = r"\"?(?: ?[:=,] ?| (?:is |are )?(?:in|en) )\"?"
_PHRASE = r"([^,;\"}]+?)(?=$|[,;\"}]|\. )"
_ANY_TIME = r"time ?zone|zeitzone|fuseau horaire|zona horaria|(?:all )?(?:time ?stamps|times)"
_ANY_UNIT = (
    r"units?|einheit|unit.s?|unidad(?:es)?"
    r"|(?:all )?values|(?:alle )?(?:werte|angaben)|valeurs|valores"
)


@dataclass(frozen=True)
class Remarks:
    """The rows around a table, as text."""

    lines: list[str]

    @classmethod
    def of(cls, table: Table) -> Self:
        """Gather them, once the table is loaded."""
        rows = [row for row in table.origin.sheet.rows[:MAX_HEAD_ROWS] if row[0] < table.line]
        rows += table.asides[-MAX_HEAD_ROWS:]
        texts = (", ".join(filter(None, cells))[:_MAX_CHARACTERS] for _, cells in rows)
        return cls([text.replace(":, ", ": ") for text in texts])

    def zone(self, column: str | None = None) -> str | None:
        """Give the zone of a column, as in `time in UTC`, or that of the whole table."""
        phrases = self._about(re.escape(column) if column else _ANY_TIME)
        return _only({zone_named(phrase) for phrase in phrases})

    def unit(self, column: str | None = None) -> str | None:
        """Give the unit of a column, as in `P: system power (W)`, or that of the whole table."""
        phrases = self._about(re.escape(column) if column else _ANY_UNIT)
        units: set[str | None] = {POWER_UNITS.get(p.strip(" .()[]").lower()) for p in phrases}
        if not column:
            titles = (_TITLE_UNIT.search(line) for line in self.lines)
            units |= {POWER_UNITS[title[1].lower()] for title in titles if title}
        legend = (
            line for line in self.lines if column and line.lstrip("# ").startswith(f"{column}:")
        )
        return _only(units | {split_unit(line)[1] for line in legend if line[-1] in ")]"})

    def _about(self, subject: str) -> list[str]:
        if not self.lines:
            return []
        # Looking ahead lets `Units: time in UTC` speak of the units and of the time.
        pattern = re.compile(f"(?={_OPENING}(?:{subject}){_IS}{_PHRASE})", re.IGNORECASE)
        return [phrase for line in self.lines for phrase in pattern.findall(line)]


def _only(found: set[str | None]) -> str | None:
    """Remarks that contradict each other tell nothing."""
    found = found - {None}
    return found.pop() if len(found) == 1 else None
