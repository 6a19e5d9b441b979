"""Output bands that respect the ramps, so that each hour can be run without looking ahead."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.environ import Block

from chancegrid.operation.resources.resource import Band, Hourly
from chancegrid.operation.resources.units.dispatch import initial_above_min_mw, initial_excess_mw
from chancegrid.system.model import Unit


def add_band_ramps(
    block: Block, units: Sequence[Unit], hours: range, is_on: Hourly, band: Band, slack: Any = 0
) -> None:
    """Any move from one hour's band into the next keeps to the ramp. A dispatch is a thin band."""
    block.band_ramp = pyo.ConstraintList()
    for unit in units:
        span_mw = unit.max_mw - unit.min_mw
        was_on = float(unit.is_initially_on)
        was_low = initial_above_min_mw(unit)
        was_high = was_low
        for hour in hours:
            on = is_on[unit.name, hour]
            low, high = (edge[unit.name, hour] - unit.min_mw * on for edge in band)
            below_mw, above_mw = initial_excess_mw(unit, hour)
            if was_low is not None and unit.ramp_up_mw_per_h < (rise_mw := span_mw + below_mw):
                stopped_mw = below_mw * (1 - on) if below_mw else 0
                eased = slack + (1 - was_on) if unit.starts_beyond_ramp else slack
                block.band_ramp.add(
                    high - was_low <= unit.ramp_up_mw_per_h * on + stopped_mw + rise_mw * eased
                )
            if was_high is not None and unit.ramp_down_mw_per_h < (fall_mw := span_mw + above_mw):
                eased = slack + (1 - on) if unit.starts_beyond_ramp else slack
                block.band_ramp.add(
                    was_high - low <= unit.ramp_down_mw_per_h * was_on + fall_mw * eased
                )
            was_on = on
            was_low = low
            was_high = high


def add_ramp_bands(
    block: Block, units: Sequence[Unit], hours: range, is_on: Hourly, within: Band
) -> Band:
    """Add a band inside `within` in which no move breaks a ramp."""
    index = [(unit.name, hour) for unit in units for hour in hours]
    block.low_mw = pyo.Var(index)
    block.high_mw = pyo.Var(index)
    block.band_order = pyo.ConstraintList()
    for at in index:
        block.band_order.add(block.low_mw[at] >= within.floor_mw[at])
        block.band_order.add(block.high_mw[at] >= block.low_mw[at])
        block.band_order.add(block.high_mw[at] <= within.ceiling_mw[at])
    band = Band(block.low_mw, block.high_mw)
    add_band_ramps(block, units, hours, is_on, band)
    return band
