"""Hosting capacity by bisection, with an AC power flow in every hour at every step."""

import numpy as np

from chancegrid.evaluation.checkers.feeder import power_flow


def breaks(grid, load_mva, bus, solar_mw):
    """By hour: too high a voltage, a line overloaded backwards, or no power flow at all."""
    load_mva = load_mva.copy()
    load_mva[:, bus] -= solar_mw
    flow = power_flow(grid, load_mva)
    is_high = ~(flow.voltage_pu <= [entry.max_voltage_pu for entry in grid.buses])[:, 1:]
    return is_high.any(axis=1) | ((flow.loading > 1) & (flow.sent_mw < 0)).any(axis=1)


def bisect(holds, most, halvings=14):
    low, high = np.zeros_like(most), most
    for _ in range(halvings):
        is_low = holds(middle := (low + high) / 2)
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return low


def capacities_mw(grid, load_mva, output, bus, hosting, most_mw):
    """Without curtailment, and with it."""
    may_fail = int((1 - hosting.reliability) * len(output) + 1e-9)
    load_mva, output = load_mva[output > 0], output[output > 0]
    firm_mw = bisect(lambda mw: breaks(grid, load_mva, bus, mw * output).sum() <= may_fail, most_mw)
    room_mw = bisect(lambda mw: ~breaks(grid, load_mva, bus, mw), np.full(len(output), most_mw))

    def loses_little(mw):
        lost_mw = np.sort(mw * output - np.minimum(mw * output, room_mw))[::-1]
        return lost_mw[may_fail:].sum() <= hosting.curtailed_share * mw * output.sum()

    return float(firm_mw), float(bisect(loses_little, most_mw))
