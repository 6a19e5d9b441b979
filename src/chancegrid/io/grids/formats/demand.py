"""Gather loads that other tools keep apart from their buses."""

from collections.abc import Collection, Sequence

import numpy as np

from chancegrid.io.grids.formats.elements import Element
from chancegrid.system import limits


class Demand:
    """Hourly MW by bus."""

    def __init__(self, source: object, buses: Sequence[str], hour_count: int) -> None:
        limits.check_count(source, hour_count, limits.MAX_HOURS, "hours")
        limits.check_count(source, len(buses), limits.MAX_BUSES, "buses")
        limits.check_count(source, hour_count * len(buses), limits.MAX_DENSE_CELLS, "hours x buses")
        self.columns = {name: i for i, name in enumerate(buses)}
        self.mw = np.zeros((hour_count, len(buses)))

    def add(self, load: Element, bus: str, load_mw: Sequence[float] | np.ndarray) -> None:
        if is_at_known_bus(load, bus, self.columns):
            self.mw[:, self.columns[bus]] += load_mw

    def at_peak(self) -> dict[str, float]:
        """Each bus's load in the hour of the system's peak."""
        return dict(zip(self.columns, self.mw[self.mw.sum(axis=1).argmax()].tolist(), strict=True))


def is_at_known_bus(element: Element, bus: str, buses: Collection[str]) -> bool:
    if bus not in buses and element.is_readable:
        element.refuse(f"bus {bus!r} is not a bus{element.draft.hint(bus, buses)}")
    return bus in buses
