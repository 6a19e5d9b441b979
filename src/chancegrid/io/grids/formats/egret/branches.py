"""Egret's branches, DC branches and interfaces.

A corridor is all the lines between two buses. They share its flow in fixed parts, so an interface
over one is a limit on each. Where it is also the only path between its two sides, a flow beyond
a limit that has a penalty is the same as a flow on a link at that price.
"""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from chancegrid.io.grids.formats.egret.case import Case
from chancegrid.io.grids.formats.elements import NOT_MODELLED, Element, as_profile, split_limit
from chancegrid.system.model import Bus, Line, Link
from chancegrid.system.network import find_islands

MOST_OVERLOAD_MW = 1e6

Corridors = dict[frozenset[str], list[str]]


def read_branches(case: Case) -> None:
    lines = {branch.name: _line(branch) for branch in case["branch"]}
    for outage in case["contingency"]:
        name = outage.text("branch_contingency")
        if name in lines:
            lines[name] = replace(lines[name], is_contingency=True)
            is_priced = case.system.has("contingency_flow_violation_cost")
            case.notes.add("Limits are firm, with no penalty, after these outages", name, is_priced)
        elif outage.is_readable and name not in case.out_of_service["branch"]:
            outage.refuse(f"{name!r} is not a branch{case.draft.hint(name, lines)}")
    corridors: Corridors = defaultdict(list)
    for line in lines.values():
        if line.in_service and line.reactance_pu * line.tap_ratio:
            corridors[_ends(line)].append(line.name)
    for branch in case["branch"]:
        line = lines[branch.name]
        if branch.has("violation_penalty") and line.in_service and line.limit_mw < math.inf:
            is_alone = corridors[_ends(line)] == [line.name]
            _add_overload(case, branch, line, lines, math.inf if is_alone else 0.0)
    for interface in case["interface"]:
        _limit_corridor(case, interface, lines, corridors)
    for branch in case["branch"]:
        branch.add(lines[branch.name])
    for link in case["dc_branch"]:
        link.add(_link(link))


def _link(link: Element) -> Link:
    ratings_mw = np.where(link.flags("planned_outage"), 0.0, link.profile("rating_long_term"))
    most_mw, hourly_mw = split_limit(as_profile(ratings_mw))
    return Link(
        link.name,
        link.text("from_bus"),
        link.text("to_bus"),
        -most_mw,
        most_mw,
        min_flow_mw=tuple(-mw for mw in hourly_mw),
        max_flow_mw=hourly_mw,
    )


def _line(branch: Element) -> Line:
    is_transformer = branch.text("branch_type", "line") == "transformer"
    limit_mw, hourly_limit_mw = branch.hourly_limit("rating_long_term")
    emergency_mw, hourly_emergency_mw = branch.hourly_limit("rating_emergency")
    return Line(
        name=branch.name,
        from_bus=branch.text("from_bus"),
        to_bus=branch.text("to_bus"),
        reactance_pu=branch.number("reactance"),
        resistance_pu=branch.number("resistance", 0.0),
        charging_pu=branch.number("charging_susceptance", 0.0),
        limit_mw=limit_mw,
        tap_ratio=branch.number("transformer_tap_ratio", 1.0) if is_transformer else 1.0,
        in_service=not branch.flag("planned_outage"),
        shift_deg=branch.number("transformer_phase_shift", 0.0) if is_transformer else 0.0,
        emergency_limit_mw=emergency_mw,
        hourly_limit_mw=hourly_limit_mw,
        hourly_emergency_limit_mw=hourly_emergency_mw,
    )


def _ends(line: Line) -> frozenset[str]:
    return frozenset((line.from_bus, line.to_bus))


def _limit_corridor(
    case: Case, interface: Element, lines: dict[str, Line], corridors: Corridors
) -> None:
    names = interface.names("lines")
    signs = interface.numbers("line_orientation", interface.get("line_orientation"))
    limit_mw = interface.limit("maximum_limit")
    lowest_mw = interface.number("minimum_limit", -math.inf, is_limit=True)
    members = [lines[name] for name in names if name in lines]
    if not (
        len(members) == len(names) == len(signs)
        and sorted(names) == sorted(corridors[_ends(members[0])])
        and all(abs(sign) == 1 for sign in signs)
        and len({m.from_bus if s > 0 else m.to_bus for m, s in zip(members, signs, strict=True)})
        == 1
        and all(m.reactance_pu * m.tap_ratio > 0 and not m.shift_deg for m in members)
        and lowest_mw == -limit_mw
    ):
        interface.refuse(
            f"an interface {NOT_MODELLED}, unless it holds all the lines between two buses to one "
            "limit both ways"
        )
        return
    susceptances = [1 / (line.reactance_pu * line.tap_ratio) for line in members]
    shares = [susceptance / sum(susceptances) for susceptance in susceptances]
    rated_mw = min(
        min(line.ratings_mw) / share for line, share in zip(members, shares, strict=True)
    )
    for line, share in zip(members, shares, strict=True):
        most_mw, hourly_mw = split_limit(as_profile(np.minimum(line.ratings_mw, limit_mw * share)))
        lines[line.name] = replace(line, limit_mw=most_mw, hourly_limit_mw=hourly_mw)
    if interface.has("violation_penalty") and limit_mw < rated_mw:
        _add_overload(case, interface, members[0], lines, rated_mw - limit_mw)


def _add_overload(
    case: Case, limited: Element, line: Line, lines: dict[str, Line], most_mw: float
) -> None:
    others = [branch for branch in lines.values() if _ends(branch) != _ends(line)]
    islands = find_islands(case.draft.parts(Bus), others)
    # A link would also relieve the lines after an outage, which the penalty does not pay for.
    is_secured = any(
        branch.is_contingency and _ends(branch) == _ends(line) for branch in lines.values()
    )
    if (
        not most_mw
        or is_secured
        or any(_ends(line) <= {bus.name for bus in island} for island in islands)
    ):
        case.notes.add("These limits are firm, without their violation_penalty", limited.name)
        return
    price = limited.positive("violation_penalty")
    for start, end in ((line.from_bus, line.to_bus), (line.to_bus, line.from_bus)):
        name = f"{limited.name} overload to {end}"
        limited.add(Link(name, start, end, 0.0, min(most_mw, MOST_OVERLOAD_MW), usd_per_mwh=price))
