"""A network's components, however they were stored."""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from chancegrid.errors import InputError, suggest
from chancegrid.io.grids.draft import Draft
from chancegrid.io.grids.formats.elements import (
    NOT_MODELLED,
    Element,
    Notes,
    is_absent,
    unread_keys,
)
from chancegrid.io.grids.formats.pypsa.files import COMPONENTS
from chancegrid.io.grids.formats.pypsa.names import SHARES_NAMES_WITH, grid_names
from chancegrid.system import limits
from chancegrid.system.hours import LONGEST_HORIZON_H

WEIGHTINGS = ("objective", "stores", "generators", "weightings")
LEVELS = {"storage_units": "state_of_charge", "stores": "e"}
_RESULT = re.compile(
    r"[pq]\d*|e|p_dispatch|p_store|state_of_charge|spill|status|start_up|shut_down|loss|mu_\w+"
    r"|marginal_price|v_ang|v_mag_pu|maintenance|maintenance_start|phase_shift_opt"
)
# These change nothing in the operation of fixed capacities, or are derived from others.
_IDLE = re.compile(
    r"[xy]|type|carrier|control|unit|location|generator|sub_network|weight|length|terrain_factor"
    r"|(capital|overnight|fom)_cost|discount_rate|build_year|lifetime|efficiency|v_nom|model"
    r"|[pse]_nom_(min|max|opt|set)|[rxgb]_pu(_eff)?|v_ang_min|\w+_per_period|cyclic_delay"
    r"|color|nice_name|max_(relative_)?growth|co2_emissions"
    # PyPSA too ignores these unless a component is committable or has ramps.
    r"|(start_up|shut_down|stand_by)_cost|(min_)?(up|down)_time(_before)?|p_init"
    r"|ramp_limit_(start_up|shut_down)|[pse]_nom_mod|state_of_charge|e"
)
_HOUR = pd.Timedelta(hours=1)


@dataclass
class Stored:
    components: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)
    """By kind, name and attribute. A series is a list."""
    snapshots: list[str] = field(default_factory=lambda: ["now"])
    weightings: dict[str, list[Any]] = field(default_factory=dict)
    version: str = ""

    def needs(self, attribute: str) -> bool:
        """Of a solved network's series, only the levels from which a later day starts."""
        is_level = attribute in LEVELS.values() and len(self.snapshots) > LONGEST_HORIZON_H
        return is_level or not _RESULT.fullmatch(attribute)

    def add_series(self, place: str, kind: str, attribute: str, columns: dict[str, list]) -> None:
        for name, values in columns.items():
            if name not in (known := self.components.get(kind, {})):
                nearest = f"; {suggest(name, known)}" if known else ""
                raise InputError(f"{place}: the column {name!r} is not among the {kind}{nearest}")
            if len(values) != len(self.snapshots):
                raise InputError(
                    f"{place}: {len(values)} rows, for {len(self.snapshots)} snapshots"
                )
            self.components[kind][name][attribute] = values


class Network:
    def __init__(self, path: Path, stored: Stored) -> None:
        self.draft = Draft()
        self.notes = Notes(self.draft)
        self.hour_count = len(stored.snapshots)
        limits.check_count(path, self.hour_count, limits.MAX_HOURS, "snapshots")
        self.draft.times = self._times(stored)
        self.draft.raise_problems(path)
        self._is_before_1 = stored.version.startswith("0.")
        self._is_solved = any(
            values.get(key) and not is_absent(values[key])
            for members in stored.components.values()
            for values in members.values()
            for key in ("p_nom_opt", "s_nom_opt", "e_nom_opt")
        )
        self._active: dict[str, list[Element]] = {kind: [] for kind in COMPONENTS}
        for kind in COMPONENTS:
            for name, values in stored.components.get(kind, {}).items():
                element = Element(name, values, f"{kind} {name!r}", self.draft, self.hour_count)
                if element.flag("active", True):
                    self._active[kind].append(element)

    def __getitem__(self, kind: str) -> list[Element]:
        return self._active[kind]

    def names_in_grid(self, kind: str) -> list[str]:
        """For a kind whose names can clash with another's."""
        taken = (element.name for element in self[SHARES_NAMES_WITH[kind]])
        return grid_names(kind, (element.name for element in self[kind]), taken)

    @cached_property
    def co2_t_per_mwh_of_fuel(self) -> dict[str, float]:
        """By carrier."""
        return {carrier.name: carrier.number("co2_emissions", 0.0) for carrier in self["carriers"]}

    def capacity(self, element: Element, key: str) -> float:
        """A solved network has chosen the size of what can be extended."""
        element.require_defaults({"maintainable": False}, "maintenance planning")
        if not element.flag(f"{key}_extendable"):
            return element.number(key, 0.0)
        if not self._is_solved:
            element.refuse(f"{key}_extendable (capacity expansion) {NOT_MODELLED}")
        self.notes.add(f"Capacity is not expanded, but fixed at {key}_opt", element.name)
        element.asked.add(key)
        return max(element.number(f"{key}_opt", 0.0), 0.0)

    def set_points(self, element: Element) -> list[float | None]:
        """`p_set`. Before PyPSA 1, one that is not a series served only the power flow."""
        if self._is_before_1 and not isinstance(element.values.get("p_set"), list):
            return [None]
        given = element.series("p_set")
        return [None if is_absent(mw) else element.to_number("p_set", mw) for mw in given]

    def write_notes(self) -> None:
        """Users add attributes of their own, so one that is unknown is no fault."""
        self.notes.write()
        for kind in COMPONENTS:
            if keys := [key for key in unread_keys(self[kind]) if not _IDLE.fullmatch(key)]:
                self.draft.notes.append(
                    f"Attributes of {kind} that are not read: {', '.join(keys)}."
                )

    def _times(self, stored: Stored) -> pd.DatetimeIndex | None:
        """The snapshots as times, where they are ISO stamps."""
        for key, weights in stored.weightings.items():
            for weight in [weight for weight in weights if weight != 1][:1]:
                self.draft.problems.append(
                    f"snapshots: a weighting other than 1 {NOT_MODELLED}; {key!r} has {weight!r}"
                )
        readings = _readings(stored.snapshots)
        if not readings:
            if self.hour_count > 1:
                self.draft.notes.append("The snapshots are not times, so each is taken as an hour.")
            return None
        for is_iso, times in readings:
            if (times[1:] - times[:-1] == _HOUR).all():
                return times if is_iso and times[0] == times[0].floor("h") else None
        times = readings[0][1]
        at = int((times[1:] - times[:-1] != _HOUR).argmax())
        self.draft.problems.append(
            f"snapshots: {stored.snapshots[at + 1]!r} follows {stored.snapshots[at]!r}, and a "
            f"step other than one hour {NOT_MODELLED}"
        )
        return None


def _readings(labels: list[str]) -> list[tuple[bool, pd.DatetimeIndex]]:
    """Each way to read the labels as times, with whether it is the one certain way."""
    if not all(re.search(r"\d[-/.: ]\w+[-/.: ]\d|\d:\d", label) for label in labels):
        return []
    found = []
    ways: tuple[dict[str, Any], ...] = (
        {"format": "ISO8601"},
        {"format": "mixed", "dayfirst": True},
        {"format": "mixed"},
    )
    for way in ways:
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            found.append((way is ways[0], pd.to_datetime(labels, utc=True, **way)))
            if way is ways[0]:
                break
    return found
