"""Each bus's load, as a linear function of a scenario's values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from chancegrid.config.feeder import Design
from chancegrid.errors import InputError
from chancegrid.io.series.model import LOAD, SOLAR
from chancegrid.planning.model.existing import Plant
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.meters import Meters
from chancegrid.scenarios.model import ScenarioModel
from chancegrid.system.model import Grid

Powers = NDArray[np.complex128]


@dataclass(frozen=True)
class Loads:
    fixed_mva: Powers
    """[bus]: the load that no scenario changes."""
    mva_per_value: Powers
    """[column, bus]: the load for each unit of a scenario's value."""
    must_take_per_value: Powers
    """[column, bus]: the MVA of existing wind and solar that cannot be curtailed."""
    curtailable_per_value: Array
    """[column, bus]: the MW of those that can be."""
    mean_values: Array
    """[period, column]."""
    lowest_values: Array
    highest_values: Array
    """[column]: the range of the real hours, and of any samples that a search has met."""

    def gross_mva(self, values: NDArray) -> Powers:
        """The load [..., bus] in scenarios with the values [..., column]."""
        return self.fixed_mva + values @ self.mva_per_value

    def net_mva(self, values: NDArray) -> Powers:
        """The same, less the wind and solar that cannot be curtailed."""
        return self.fixed_mva + values @ self.net_per_value

    @property
    def net_per_value(self) -> Powers:
        return self.mva_per_value - self.must_take_per_value

    @property
    def mean_mva(self) -> Powers:
        return self.gross_mva(self.mean_values.mean(axis=0))


def place_loads(
    grid: Grid, model: ScenarioModel, design: Design, meters: Meters, plants: Sequence[Plant] = ()
) -> Loads:
    """A metered bus takes its meters. The others, in runs of neighbours, each take one shape."""
    index = {bus.name: i for i, bus in enumerate(grid.buses)}
    grid_mva = np.array([complex(bus.load_mw, bus.load_mvar) for bus in grid.buses])
    per_value = np.zeros((len(model.columns), len(index)), dtype=complex)
    metered = {index[bus]: sites for bus, sites in meters.by_bus.items()}
    taken = [column for column, _ in metered.values()]
    shapes = [i for i, c in enumerate(model.columns) if c.variable == LOAD and i not in taken]
    loaded = np.setdiff1d(np.flatnonzero(grid_mva.real > 0), list(metered)).astype(int)
    if meters.shared_mw is not None and 0 < len(loaded) < len(shapes):
        raise InputError(
            f"load: {len(shapes)} sites cannot each be shared among buses of their own, as only "
            f"{len(loaded)} without meters have load. Set `groups: {len(loaded)}`, or fewer"
        )
    adjust = design.adjust
    scale = adjust.size_scale * adjust.active_scale
    for column, run in zip(shapes, np.array_split(loaded, len(shapes) or 1), strict=False):
        if meters.shared_mw is not None:
            shares = grid_mva[run] / grid_mva[run].real.sum()
            per_value[column, run] = scale * meters.shared_mw[column] * shares
            continue
        mean = model.forecast[:, column].mean()
        if meters.peak_of is not None and meters.peak_of[:, column].min() < 0:
            mean = abs(meters.peak_of[:, column]).mean()
        if mean <= 0 and run.size:
            raise InputError(
                f"load: {model.columns[column].site!r} exports more than it draws, so the grid's "
                "load cannot be its mean. Give it a bus in `load.meters`, or set `grid_load: peak`"
            )
        per_value[column, run] = grid_mva[run] / mean
    if meters.peak_of is not None and per_value.any():
        if (peak := (meters.peak_of @ per_value.real.sum(axis=1)).max()) <= 0:
            raise InputError("load: the sites only export. Give each a bus in `load.meters`")
        per_value *= grid_mva[loaded].real.sum() / peak
    for bus, (column, mw) in metered.items():
        # The grid gives only the power factor, and its load is adjusted already.
        mvar_per_mw = grid_mva[bus].imag / grid_mva[bus].real if grid_mva[bus].real > 0 else 0.0
        per_value[column, bus] = mw * scale * (1 + 1j * mvar_per_mw)
    fixed = np.where(per_value.any(axis=0), 0, grid_mva)

    must_take = np.zeros(per_value.shape, dtype=complex)
    curtailable = np.zeros(per_value.shape)
    if rooftop := design.rooftop:
        mean_mw = (fixed + model.forecast.mean(axis=0) @ per_value).real.clip(min=0)
        if rooftop.capacity_mw and not mean_mw.any():
            raise InputError("rooftop.capacity_mw: the grid has no load to spread it by")
        capacity_mw = rooftop.capacity_mw * mean_mw / (mean_mw.sum() or 1.0)
        for name, mw in rooftop.capacity_mw_at.items():
            capacity_mw[index[name]] += mw
        must_take[model.index_of(SOLAR, rooftop.site)] = capacity_mw
    for plant in plants:
        place = plant.column, index[plant.bus]
        if plant.is_curtailable:
            curtailable[place] += plant.capacity_mw
        else:
            must_take[place] += plant.capacity_mw * (1 + 1j * plant.mvar_per_mw)
    growth = (1 + design.growth.share_per_year) ** design.growth.years
    extremes = model.forecast if meters.extremes is None else meters.extremes
    lowest = extremes.min(axis=0)
    return Loads(
        fixed * growth,
        per_value * growth,
        must_take,
        curtailable,
        model.forecast,
        lowest,
        extremes.max(axis=0),
    )
