"""Read the attributes of another tool's component by type, noting each fault."""

import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from chancegrid.errors import MAX_PROBLEMS_SHOWN, suggest
from chancegrid.io.grids.draft import Draft, PartSource
from chancegrid.system import limits
from chancegrid.system.model import FREE
from chancegrid.system.profile import Profile

NOT_MODELLED = "cannot be modelled"


class Element(PartSource):
    """A value is a number, text, or a list with one for each hour. None and NaN mean not given."""

    def __init__(
        self, name: str, values: Mapping[str, Any], place: str, draft: Draft, hour_count: int = 1
    ) -> None:
        super().__init__(place, draft)
        self.name = name
        self.values = values
        self.hour_count = hour_count
        self.asked: set[str] = set()

    def get(self, key: str) -> Any:
        self.asked.add(key)
        value = self.values.get(key)
        return None if is_absent(value) else value

    def has(self, key: str) -> bool:
        return self.get(key) is not None

    def text(self, key: str, default: str | None = None) -> str:
        """A whole number counts as a name."""
        if (value := self.get(key)) is None:
            return self._lack(key, "") if default is None else default
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            self.refuse(f"{key} must be text, not {reprlib.repr(value)}")
            return ""
        return str(value).removesuffix(".0") if isinstance(value, float) else str(value)

    def names(self, key: str) -> list[str]:
        value = self.get(key) or []
        if isinstance(value, list) and all(isinstance(item, str) for item in value):
            return value
        self.refuse(f"{key} must be a list of names, not {reprlib.repr(value)}")
        return []

    def series(self, key: str) -> list[Any]:
        """The values as they are given: one for all hours, or one for each."""
        value = self.get(key)
        if not isinstance(value, list):
            return [value]
        if len(value) != self.hour_count:
            self.refuse(f"{key} has {len(value)} values, for {self.hour_count} hours")
            return [1.0]
        return value

    def profile(self, key: str, default: float | None = None, *, is_limit: bool = False) -> Profile:
        """Without a default, it is required. Only a limit may be infinite."""
        if default is None and not self.has(key):
            return (self._lack(key, 1.0),)
        fill = default if len(series := self.series(key)) == 1 else None
        return as_profile(self.to_number(key, v, fill, is_limit=is_limit) for v in series)

    def number(self, key: str, default: float | None = None, *, is_limit: bool = False) -> float:
        first, *others = self.profile(key, default, is_limit=is_limit)
        if others and self.is_readable:
            self.refuse(f"{key} changes from hour to hour, which {NOT_MODELLED}")
        return first

    def positive(self, key: str, default: float | None = None) -> float:
        """For a number to divide by."""
        if (value := self.number(key, default)) < 1 / limits.MAX_MAGNITUDE:
            self.refuse(f"{key} {value:g} must be positive")
            return 1.0
        return value

    def limit(self, key: str) -> float:
        return self.number(key, math.inf, is_limit=True)

    def hourly_limit(self, key: str) -> tuple[float, Profile]:
        return split_limit(self.profile(key, math.inf, is_limit=True))

    def optional(self, key: str) -> float | None:
        return self.number(key) if self.has(key) else None

    def flag(self, key: str, default: bool = False) -> bool:
        if len(flags := set(self.flags(key, default))) > 1:
            self.refuse(f"{key} changes from hour to hour, which {NOT_MODELLED}")
        return True in flags

    def flags(self, key: str, default: bool = False) -> list[bool]:
        return [self._to_flag(key, value, default) for value in self.series(key)]

    def fixed_states(self, key: str) -> Profile:
        """A unit is free in the hours that have no value."""
        return as_profile(
            FREE if value is None else self._to_flag(key, value, False)
            for value in self.series(key)
        )

    def minimum_time_h(self, key: str) -> int:
        """None, or a part of an hour, is the same as one step."""
        return max(math.ceil(self.number(key, 1)), 1)

    def numbers(self, key: str, values: Any) -> list[float]:
        """For a list that is not hourly, such as the points of a curve."""
        if isinstance(values, list) and values:
            return [self.to_number(key, value) for value in values]
        self.refuse(f"{key} must hold a list of numbers, not {reprlib.repr(values)}")
        return [1.0]

    def rows(self, key: str, values: Any, width: int) -> list[list[float]]:
        if isinstance(values, list) and values:
            rows = [self.numbers(key, row) for row in values]
            if all(len(row) == width for row in rows):
                return rows
        self.refuse(f"{key} must hold lists of {width} numbers, not {reprlib.repr(values)}")
        return [[1.0] * width]

    def to_number(
        self, key: str, value: Any, default: float | None = None, *, is_limit: bool = False
    ) -> float:
        if is_absent(value):
            return self._lack(f"a value of {key}", 1.0) if default is None else default
        if isinstance(value, bool) or not isinstance(value, int | float):
            self.refuse(f"{key} must be a number, not {reprlib.repr(value)}")
        elif abs(value) <= limits.MAX_MAGNITUDE:
            return float(value)
        elif is_limit:
            return math.inf if value > 0 else -math.inf
        else:
            self.refuse(f"{key} is beyond the limit of {limits.MAX_MAGNITUDE:g}")
        return 1.0

    def _to_flag(self, key: str, value: Any, default: bool) -> bool:
        if not is_absent(value) and value not in (0, 1):
            self.refuse(f"{key} must be true or false, not {reprlib.repr(value)}")
        return default if is_absent(value) else value == 1

    def require_defaults(self, defaults: Mapping[str, float | None], what: str = "") -> None:
        """Refuse the attributes that would change the answer, but have no counterpart here."""
        for key, default in defaults.items():
            given = (value for value in self.series(key) if not is_absent(value))
            if any(default is None or value != default for value in given):
                self.refuse(f"{key}{f' ({what})' if what else ''} {NOT_MODELLED}")

    def unread(self) -> list[str]:
        return [k for k, v in self.values.items() if k not in self.asked and not is_absent(v)]

    def _lack(self, key: str, stand_in: Any) -> Any:
        others = [name for name in self.values if name not in self.asked]
        nearest = suggest(key, others) if len(self.draft.problems) < MAX_PROBLEMS_SHOWN else ""
        found = nearest.removeprefix("did you mean ") if nearest.startswith("did") else ""
        self.refuse(f"{key} is missing{f'; is it {found}' if found else ''}")
        return stand_in


class Notes:
    """Gathers the parts to which each remark applies, for one note on each."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self._names: dict[str, dict[str, None]] = {}

    def add(self, what: str, name: str, applies: object = True) -> None:
        if applies:
            self._names.setdefault(what, {})[name] = None

    def write(self) -> None:
        for what, names in self._names.items():
            self.draft.note(what, list(names))


def unread_keys(elements: Sequence[Element]) -> list[str]:
    """The attributes that are given, but were read from none of these elements of one kind."""
    given = {key for element in elements for key in element.unread()}
    return sorted(given.difference(*(element.asked for element in elements)))


def is_absent(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def as_profile(values: Iterable[float]) -> Profile:
    """One value, if all hours have the same."""
    profile = tuple(map(float, values))
    return profile if any(value != profile[0] for value in profile) else profile[:1]


def split_price(prices: Profile) -> tuple[float, Profile]:
    """A constant price, or else none and the hourly extra."""
    return (prices[0], (0.0,)) if len(prices) == 1 else (0.0, prices)


def split_limit(limits_mw: Profile) -> tuple[float, Profile]:
    """The highest limit, and the hourly ones if they differ."""
    return max(limits_mw), limits_mw if len(limits_mw) > 1 else (math.inf,)


def members(
    content: Mapping[str, Any], key: str, draft: Draft, hour_count: int, kind: type = Element
) -> list[Any]:
    """The elements in a JSON object of objects, by name: the order of its keys means nothing."""
    group = {} if content.get(key) is None else content[key]
    if not isinstance(group, dict):
        draft.problems.append(f"{key} must be an object of named parts")
        return []
    found = []
    for name, values in sorted(group.items(), key=lambda pair: _natural(pair[0])):
        if name.strip() and isinstance(values, dict):
            found.append(kind(name, values, f"{key} {name!r}", draft, hour_count))
        else:
            draft.problems.append(f"{key} {name!r} must have a name, and be an object")
    return found


def _natural(name: str) -> tuple[str, int, str]:
    """So that b2 comes before b10."""
    return name.rstrip("0123456789"), len(name), name
