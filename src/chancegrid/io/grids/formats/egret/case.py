"""An Egret case's elements, whose hourly values are objects of the type `time_series`."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from chancegrid.errors import InputError
from chancegrid.io.grids.draft import Draft
from chancegrid.io.grids.formats.elements import NOT_MODELLED, Element, Notes, members, unread_keys

KINDS = (
    *("bus", "load", "shunt", "branch", "dc_branch", "interface", "contingency"),
    *("generator", "storage", "fuel_supply", "area", "zone"),
)
# Results, labels, AC data, and the terms of services that the case does not require.
_IDLE = re.compile(
    r"p[fglt]|q[fglt]|v[am]|lmp|commitment|headroom|lazy|monitored_branches|state_of_charge"
    r"|\w+_(supplied|shortfall|price|violation|consumed|shed|provider|revenue)"
    r"|(total|commitment|production|operational|reserve_shortfall|q_load_mismatch)_cost"
    r"|p_(dis)?charge|fuel|area|zone|unit_type|failure_rate|future_status|reference_bus_angle"
    r"|q_m(in|ax)|angle_diff_m(in|ax)|rating_short_term|matpower_bustype|vg|mbase|power_factor"
    r"|\w*agc\w*|fixed_regulation|fast_start|((non_)?spinning|supplemental)_\w*(capacity|cost|start)"
    r"|reserve_ramping_constraints"
)


class EgretElement(Element):
    def get(self, key: str) -> Any:
        value = super().get(key)
        is_series = isinstance(value, dict) and value.get("data_type") == "time_series"
        return value["values"] if is_series and isinstance(value.get("values"), list) else value


class Case:
    def __init__(self, path: Path, content: dict[str, Any]) -> None:
        self.draft = Draft()
        self.notes = Notes(self.draft)
        system = content["system"]
        elements = content["elements"]
        if not (isinstance(system, dict) and isinstance(elements, dict)):
            raise InputError(f"{path}: Egret's system and elements must be objects")
        self.system = EgretElement("system", system, "system", self.draft)
        keys = self.system.get("time_keys")
        if keys is not None and not (isinstance(keys, list) and keys):
            self.system.refuse("time_keys must be a list, with a key for each hour")
        if (minutes := self.system.number("time_period_length_minutes", 60)) != 60:
            self.system.refuse(f"steps of {minutes:g} minutes {NOT_MODELLED}; they must be 60")
        self.draft.raise_problems(path)
        self.hour_count = self.system.hour_count = len(keys or [0])
        self._in_service: dict[str, list[Element]] = {kind: [] for kind in KINDS}
        self.out_of_service: dict[str, set[str]] = defaultdict(set)
        for kind in elements:
            for element in members(elements, kind, self.draft, self.hour_count, EgretElement):
                if not element.flag("in_service", True):
                    self.out_of_service[kind].add(element.name)
                elif kind in KINDS:
                    self._in_service[kind].append(element)
                else:
                    element.refuse(f"an element of this type {NOT_MODELLED}")

    def __getitem__(self, kind: str) -> list[Element]:
        return self._in_service[kind]

    def write_notes(self) -> None:
        """Egret's attributes are an open set, so one that is unknown is no fault."""
        groups: list[list[Element]] = [[self.system], *(self[kind] for kind in KINDS)]
        keys = {key for group in groups for key in unread_keys(group)}
        unread = sorted(key for key in keys if not _IDLE.fullmatch(key))
        self.notes.write()
        if unread:
            self.draft.notes.append(f"These attributes are not read: {', '.join(unread)}.")
