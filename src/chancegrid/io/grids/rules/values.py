"""Rules that the numbers of many kinds of part share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


def negative_fields(part: object, *fields: str) -> Iterator[str]:
    for field in fields:
        if (value := getattr(part, field)) is not None and value < 0:
            yield f"{field} {value:g} is negative"


@dataclass(frozen=True)
class Hours:
    """The hours that a grid's profiles cover."""

    count: int
    name: Callable[[int], str]
    """Words for the hour at a position, such as "in hour 3"."""

    def length_faults(self, part: object, *fields: str) -> Iterator[str]:
        for field in fields:
            if (length := len(getattr(part, field))) not in (1, self.count):
                yield f"{field} has {length} values, not 1 or the grid's {self.count}"

    def amount_faults(self, part: object, field: str) -> Iterator[str]:
        """For a profile that is never negative."""
        yield from self.length_faults(part, field)
        for when, _, value in self.first_above(0.0, getattr(part, field)):
            yield f"{when}{field} {value:g} is negative"

    def first_above(self, low: ArrayLike, high: ArrayLike) -> Iterator[tuple[str, float, float]]:
        """The first hour in which `low` is above `high`, if any, and both values in it."""
        lows, highs = np.broadcast_arrays(np.atleast_1d(low), high)
        for hour in np.flatnonzero(lows > highs)[:1]:
            when = f"{self.name(int(hour))} " if len(lows) == self.count > 1 else ""
            yield when, lows[hour], highs[hour]
