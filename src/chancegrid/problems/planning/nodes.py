"""Sets of plans for the search: which units and sizes first, then halves of the feeder."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from chancegrid.errors import InputError
from chancegrid.problems.planning.case import Built, Case, Offer, Plan
from chancegrid.problems.planning.cuts import Slot

MAX_PORTFOLIOS = 500_000
# Storage sizes are not told apart more finely than this share of their range.
SIZE_RESOLUTION = 1e-3


@dataclass(frozen=True, eq=False)
class Kind:
    """An offer, compared by identity so that it hashes fast."""

    offer: Offer
    family: int
    """Units of one family and size can swap buses without changing anything."""


class Choice(NamedTuple):
    """A unit that is built at one of `offer.buses[first:last + 1]`, in a range of sizes."""

    kind: Kind
    first: int
    last: int
    smallest: float
    largest: float


Node = tuple[Choice, ...]


def portfolios(case: Case) -> list[Node]:
    """Each choice of units and sizes; of those that would run alike, only the cheapest."""
    most = case.design.renewables.max_units
    families: dict[object, int] = {}
    found: dict[tuple[tuple[int, float], ...], Node] = {(): ()}
    for offer in case.offers:
        extras = tuple(usd - min(offer.setup_usd) for usd in offer.setup_usd)
        traits = (offer.sizes, offer.usd_per_size) if offer.is_storage else ()
        kind = Kind(
            offer, families.setdefault((offer.column, offer.buses, extras, traits), len(families))
        )
        ranges = [offer.sizes] if offer.is_storage else [(size, size) for size in offer.sizes]
        for node in list(found.values()):
            built = Counter(choice.kind.offer.is_storage for choice in node)
            if not offer.is_storage and most is not None and built[False] >= most:
                continue
            for smallest, largest in ranges:
                choice = Choice(kind, 0, len(offer.buses) - 1, smallest, largest)
                larger = tuple(sorted((*node, choice), key=_twin_key))
                key = tuple(map(_twin_key, larger))
                if key not in found or least_cost_usd(larger) < least_cost_usd(found[key]):
                    found[key] = larger
            if len(found) > MAX_PORTFOLIOS:
                raise InputError(
                    f"the candidates and sizes combine in more than {MAX_PORTFOLIOS:,} ways, "
                    "which is the limit. Offer fewer, or lower `renewables.max_units`"
                )
    return list(found.values())


def least_cost_usd(node: Node) -> float:
    return sum(
        _least_setup_usd(c.kind, c.first, c.last) + c.kind.offer.usd_per_size * c.smallest
        for c in node
    )


def slots(node: Node) -> list[Slot]:
    return [_slot(c.kind, c.first, c.last, c.largest) for c in node]


def is_placed(node: Node) -> bool:
    return all(choice.first == choice.last for choice in node)


def largest_plan(node: Node) -> Plan:
    return tuple(Built(c.kind.offer, c.kind.offer.buses[c.first], c.largest) for c in node)


def split_buses(node: Node, position: int) -> Iterator[Node]:
    """Depth-first order keeps each branch of the feeder together."""
    choice = node[position]
    middle = (choice.first + choice.last) // 2
    for half in (choice._replace(last=middle), choice._replace(first=middle + 1)):
        child = (*node[:position], half, *node[position + 1 :])
        # Twins are kept in bus order, so that no plan is met twice.
        if all(a.first <= b.last for a, b in pairwise(child) if _twin_key(a) == _twin_key(b)):
            yield child


def split_size(node: Node) -> list[Node]:
    """Halve the storage range that leaves most money open; nothing if all are settled."""
    widths = [
        (c.largest - c.smallest) * c.kind.offer.usd_per_size
        if c.largest - c.smallest > SIZE_RESOLUTION * c.kind.offer.sizes[-1]
        else 0.0
        for c in node
    ]
    if not any(widths):
        return []
    position = widths.index(max(widths))
    choice = node[position]
    middle = (choice.smallest + choice.largest) / 2
    halves = (choice._replace(largest=middle), choice._replace(smallest=middle))
    return [(*node[:position], half, *node[position + 1 :]) for half in halves]


def _twin_key(choice: Choice) -> tuple[int, float]:
    return choice.kind.family, choice.largest


@cache
def _least_setup_usd(kind: Kind, first: int, last: int) -> float:
    return min(kind.offer.setup_usd[first : last + 1])


@cache
def _slot(kind: Kind, first: int, last: int, size: float) -> Slot:
    return Slot(kind.offer.column, kind.offer.buses[first : last + 1], size)
