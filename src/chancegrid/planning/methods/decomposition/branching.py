"""The search tree. A node is a set of plans, split by units, and then by buses and sizes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from chancegrid.errors import InputError
from chancegrid.planning.methods.cuts import Siting
from chancegrid.planning.model.feeder import Feeder
from chancegrid.planning.model.plan import (
    BuiltUnit,
    CandidateUnit,
    Plan,
    Wiring,
    is_buildable,
)

MAX_PORTFOLIOS = 500_000
# Storage sizes are not told apart more finely than this share of their range.
SIZE_RESOLUTION = 1e-3


@dataclass(frozen=True, eq=False)
class UnitType:
    """A candidate unit, compared by identity so that it hashes fast."""

    candidate: CandidateUnit
    index: int
    """Its place among the feeder's candidates."""
    family: int
    """Units of one family and size can swap buses without changing anything."""


class Choice(NamedTuple):
    """A unit that is built at one of `candidate.buses[first:last + 1]`, in a range of sizes."""

    kind: UnitType
    first: int
    last: int
    smallest: float
    largest: float
    least_power_mw: float = 0.0
    most_power_mw: float = 0.0


Node = tuple[Choice, ...]


def portfolios(feeder: Feeder) -> list[Node]:
    """The root nodes: each choice of units and sizes, or the cheapest of equivalent ones."""
    most = feeder.design.renewables.max_units
    families: dict[object, int] = {}
    found: dict[tuple[object, ...], Node] = {(): ()}
    for index, candidate in enumerate(feeder.candidates):
        extras = tuple(usd - min(candidate.setup_usd) for usd in candidate.setup_usd)
        is_renewable = candidate.kind == "renewable"
        behaviour: object = (
            candidate.column,
            candidate.buses,
            extras,
            is_renewable or candidate.name,
        )
        if candidate.is_storage:
            behaviour = None, candidate.buses, extras, _technology(feeder, candidate)
        kind = UnitType(candidate, index, families.setdefault(behaviour, len(families)))
        sizes = candidate.sizes
        ranges = [sizes] if candidate.is_storage else [(size, size) for size in sizes]
        for node in list(found.values()):
            built = Counter(choice.kind.candidate.kind for choice in node)
            if is_renewable and most is not None and built["renewable"] >= most:
                continue
            for smallest, largest in ranges:
                last = len(candidate.buses) - 1
                most_mw = candidate.max_power_mw
                choice = Choice(kind, 0, last, smallest, largest, 0.0, most_mw)
                larger = tuple(sorted((*node, choice), key=_symmetry_key))
                key = tuple(map(_symmetry_key, larger))
                if key not in found or least_cost_usd(larger) < least_cost_usd(found[key]):
                    found[key] = larger
            if len(found) > MAX_PORTFOLIOS:
                raise InputError(
                    f"the candidates and sizes combine in more than {MAX_PORTFOLIOS:,} ways, "
                    "which is the limit. Offer fewer, or lower `renewables.max_units`"
                )
    return [node for node in found.values() if is_buildable(feeder.design, wiring(node))]


def wiring(node: Node) -> Wiring:
    units = (choice.kind.candidate for choice in node)
    return frozenset(unit.name for unit in units if unit.kind == "reinforcement")


def least_setup_usd(choice: Choice) -> float:
    return _least_setup_usd(choice.kind, choice.first, choice.last)


def least_cost_usd(node: Node) -> float:
    return sum(
        least_setup_usd(c)
        + c.kind.candidate.usd_per_size * c.smallest
        + c.kind.candidate.usd_per_power * c.least_power_mw
        for c in node
    )


def siting(c: Choice) -> Siting:
    candidate = c.kind.candidate
    return Siting.of(candidate, candidate.buses[c.first : c.last + 1], c.largest, c.most_power_mw)


def sitings(node: Node) -> list[Siting]:
    return [siting(c) for c in node if c.kind.candidate.kind != "reinforcement"]


def is_placed(node: Node) -> bool:
    return all(choice.first == choice.last for choice in node)


def largest_plan(node: Node) -> Plan:
    return tuple(
        BuiltUnit(c.kind.candidate, c.kind.candidate.buses[c.first], c.largest, c.most_power_mw)
        for c in node
    )


def split_buses(node: Node, position: int) -> Iterator[Node]:
    """Halve one unit's range of buses. Depth-first order keeps each lateral together."""
    choice = node[position]
    middle = (choice.first + choice.last) // 2
    for half in (choice._replace(last=middle), choice._replace(first=middle + 1)):
        child = (*node[:position], half, *node[position + 1 :])
        # Interchangeable units are kept in bus order, so that no plan is met twice.
        alike = ((a, b) for a, b in pairwise(child) if _symmetry_key(a) == _symmetry_key(b))
        if all(a.first <= b.last for a, b in alike):
            yield child


def widest_size(node: Node) -> tuple[float, int, bool]:
    """The range whose ends differ most in cost: that cost, its unit, and whether it is of power."""
    widths = [(0.0, 0, False)]
    for position, c in enumerate(node):
        candidate = c.kind.candidate
        if (mwh := c.largest - c.smallest) > SIZE_RESOLUTION * candidate.sizes[-1]:
            widths.append((mwh * candidate.usd_per_size, position, False))
        if (mw := c.most_power_mw - c.least_power_mw) > SIZE_RESOLUTION * candidate.max_power_mw:
            widths.append((mw * candidate.usd_per_power, position, True))
    return max(widths)


def split_size(node: Node) -> list[Node]:
    """Halve the widest range of a store's energy or power, unless all are narrow."""
    width_usd, position, is_power = widest_size(node)
    if not width_usd:
        return []
    c = node[position]
    if is_power:
        middle = (c.least_power_mw + c.most_power_mw) / 2
        halves = (c._replace(most_power_mw=middle), c._replace(least_power_mw=middle))
    else:
        middle = (c.smallest + c.largest) / 2
        halves = (c._replace(largest=middle), c._replace(smallest=middle))
    return [(*node[:position], half, *node[position + 1 :]) for half in halves]


def _technology(feeder: Feeder, c: CandidateUnit) -> tuple[object, ...]:
    storage = feeder.design.storage
    physics = storage.efficiency_of(c.name), storage.power_ratio_of(c.name), c.max_power_mw
    # Units of one candidate at one bus share their power and energy, which matters if sized apart.
    return *physics, c.sizes, c.usd_per_size, c.usd_per_power, c.max_power_mw and c.name


def _symmetry_key(choice: Choice) -> tuple[int, float]:
    """A store's size is not part of it, as that is chosen after its order is."""
    return choice.kind.family, 0.0 if choice.kind.candidate.is_storage else choice.largest


@cache
def _least_setup_usd(kind: UnitType, first: int, last: int) -> float:
    return min(kind.candidate.setup_usd[first : last + 1])
