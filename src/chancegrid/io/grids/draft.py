"""A grid while it is being read: its parts, where each came from, and what is wrong."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.errors import MAX_PROBLEMS_SHOWN, InputError, list_names, list_problems, suggest
from chancegrid.system.model import Bus, Line, Link, Renewable, ResponsiveLoad, Store, Unit
from chancegrid.system.reserves import ReserveProduct

Part = Bus | Line | Link | Unit | Renewable | Store | ResponsiveLoad | ReserveProduct
P = TypeVar("P", bound=Part)
# The field of a grid that holds each kind of part.
FIELDS: dict[type[Part], str] = {
    Bus: "buses",
    Line: "lines",
    Link: "links",
    Unit: "units",
    Renewable: "renewables",
    Store: "stores",
    ResponsiveLoad: "responsive_loads",
    ReserveProduct: "reserve_products",
}
MOST_NAMES_TO_SEARCH = 5000


@dataclass(frozen=True)
class Entry:
    part: Part
    place: str
    """The file and line, for messages."""
    is_readable: bool = True
    """If not, its fault is reported already and its numbers are stand-ins."""


@dataclass
class Draft:
    """Readers go on after a fault, so that the user hears of all of them at once."""

    entries: list[Entry] = field(default_factory=list)
    base_mva: float = 100.0
    demand_mw: NDArray[np.float64] | None = None
    reserve_mw: NDArray[np.float64] | None = None
    lost_load_usd_per_mwh: float | None = None
    hours: pd.DataFrame | None = None
    """In the columns of `system.hours`. With an index of times, it is the day-ahead series."""
    hours_place: str = ""
    times: pd.DatetimeIndex | None = None
    """Of the parts' own profiles, in a format that has no table of hours."""
    actuals: pd.DataFrame | None = None
    quarters: pd.DataFrame | None = None
    """The actuals by quarter-hour, if their steps are that short."""
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    unit_problems: list[str] = field(default_factory=list)
    """Faults that leave the network usable."""
    supplied_buses: set[str] = field(default_factory=set)
    """Those of the generators and links that `unit_problems` may keep out of the grid."""
    unread_buses: list[str] = field(default_factory=list)
    """The same, of the case that these tables were converted from."""
    beyond_equivalent: list[str] = field(default_factory=list)

    @property
    def is_dated(self) -> bool:
        return self.hours is not None and isinstance(self.hours.index, pd.DatetimeIndex)

    def name_hour(self, position: int) -> str:
        if self.hours is not None and self.is_dated:
            return f"at {self.hours.index[position]:%Y-%m-%d %H:%M}"
        return f"in hour {position + 1}"

    def add(self, part: Part, place: str, is_readable: bool = True) -> None:
        self.entries.append(Entry(part, place, is_readable))

    def parts(self, kind: type[P]) -> tuple[P, ...]:
        return tuple(entry.part for entry in self.entries if isinstance(entry.part, kind))

    def hint(self, name: str, choices: Collection[str]) -> str:
        return hint(name, choices, len(self.problems))

    def raise_problems(self, source: object) -> None:
        """For a point beyond which a reader cannot go on after a fault."""
        if self.problems:
            raise InputError(list_problems(str(source), self.problems))

    def note(self, what: str, names: Sequence[str]) -> None:
        """Say that something holds for these parts, if there are any."""
        if names:
            self.notes.append(f"{what}: {list_names(names)}.")


class PartSource:
    """The row or the object that a part is read from.

    After a fault, a subclass's methods return stand-ins and `is_readable` is false.
    """

    def __init__(self, place: str, draft: Draft) -> None:
        self.place = place
        self.draft = draft
        self.is_readable = True

    def refuse(self, cause: str) -> None:
        self.draft.problems.append(f"{self.place}: {cause}")
        self.is_readable = False

    def add(self, part: Part) -> None:
        self.draft.add(part, self.place, self.is_readable)


def hint(name: str, choices: Collection[str], problem_count: int) -> str:
    """The nearest valid name. The search is slow, so it is skipped for faults that go unshown."""
    if problem_count >= MAX_PROBLEMS_SHOWN or len(choices) > MOST_NAMES_TO_SEARCH:
        return ""
    return f"; {suggest(name, choices)}"
