"""What a layout finds in a table, before times go to UTC and values to hourly means."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Self

import numpy as np

from chancegrid.io.series.model import count_of, name_some
from chancegrid.io.series.times import Times
from chancegrid.io.tables.columns import Column


@dataclass(frozen=True)
class Channel:
    """The values of one variable, with NaN in the rows that have none."""

    variable: str
    unit: str
    values: np.ndarray
    site: str | Column
    """One site, or the column that names it in each row."""


@dataclass(frozen=True)
class Readings:
    """Channels that share their stamps, with the conventions of their layout."""

    source: str
    times: Times
    channels: list[Channel]
    is_ending: bool = False
    step_s: int | None = None
    zone: str | None = None
    """The zone that the layout is known to use. `timezone` overrides it."""
    stated_zone: str | None = None
    """The zone that the header names. It overrides `timezone`."""
    is_padded: bool = False
    """Whether the layout has a row for the hour that the clocks skip."""
    is_edge_stated: bool = False
    """Whether the file itself says which edge of its interval a stamp is."""


@dataclass(frozen=True)
class Track:
    """Known values, each with its interval and its line."""

    source: str
    site: str
    variable: str
    unit: str
    lines: np.ndarray
    start_s: np.ndarray
    length_s: np.ndarray
    values: np.ndarray
    clock: tzinfo | np.ndarray
    """The zone of the file's local clock, or else its offset from UTC at each value, in seconds."""
    issued_s: np.ndarray | None
    """When each value was issued, in UTC seconds, for a forecast whose file tells."""

    def take(
        self, rows: np.ndarray, start_s: np.ndarray, length_s: np.ndarray, values: np.ndarray
    ) -> Self:
        """Keep some rows, with other intervals and values."""
        return replace(
            self,
            lines=self.lines[rows],
            start_s=start_s,
            length_s=length_s,
            values=values,
            clock=self.clock if isinstance(self.clock, tzinfo) else self.clock[rows],
            issued_s=None if self.issued_s is None else self.issued_s[rows],
        )


class Notes:
    """Sentences for the user. One that holds for many files is said once."""

    def __init__(self) -> None:
        self._sources: dict[str, dict[str, None]] = defaultdict(dict)
        self._counts: dict[tuple[str, str], tuple[int, str]] = {}

    def say(self, source: str, sentence: str) -> None:
        """Note something about a file."""
        self._sources[sentence][source] = None

    def count(self, count: int, noun: str, action: str, first: str) -> None:
        """Add to a tally, which remembers where its first case is."""
        total, place = self._counts.get((noun, action), (0, first))
        self._counts[noun, action] = total + count, place

    def sentences(self) -> tuple[str, ...]:
        """Give all notes."""
        said = [f"{name_some(list(files), 1)}: {text}." for text, files in self._sources.items()]
        counted = [
            f"{count_of(total, noun)} {action} (first: {place})."
            for (noun, action), (total, place) in self._counts.items()
        ]
        return (*said, *counted)
