"""Estimate which hours new solar makes fail, from the hours without it and from sensitivities.

The regulators tap as OpenDSS's do, hour after hour. Capacitors switch as they did without it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from chancegrid.evaluation.checkers.circuit import PU_PER_RATING, UNSOLVED_PU, Limits
from chancegrid.evaluation.checkers.feeder import TOLERANCE
from chancegrid.planning.circuit.sensitivity import Injection, Phasors, Sensitivities
from chancegrid.scenarios.marginals import Array

TAP_ROUNDS = 8
# OpenDSS moves a tap by this share of the way to its set point, and by at least one step.
TAP_SHARE = 0.7
PROBE_HOURS = 12


@dataclass(frozen=True)
class Daylight:
    """The hours of sun without new solar, as [day, hour of sun]. Short days end in padding."""

    sun: Array
    """0 in the padding."""
    places: NDArray[np.intp]
    """Each one's column in `phasors`."""
    phasors: NDArray[np.complex64]
    """[row, hour]."""
    taps: Array
    """[day, hour of sun, regulator], in steps."""
    dawn_taps: Array
    """[day, regulator]."""


class Estimate:
    """For one site. Only the rows that have come near their limits are watched."""

    def __init__(
        self, base: Daylight, linear: Sensitivities, limits: Limits, site: Injection
    ) -> None:
        self._base = base
        self._linear = linear
        self._site = site
        rated = limits.most_loading[linear.elements]
        self._highest = np.r_[limits.highest_pu, rated] + TOLERANCE
        self._lowest = np.r_[limits.lowest_pu, np.full(len(rated), -np.inf)] - TOLERANCE
        self._weights = np.r_[np.ones(len(limits.nodes)), np.full(len(rated), PU_PER_RATING)]
        self._terminal_mva = (site.terminal_weights @ base.phasors[site.terminal_rows])[base.places]
        self._terminal_per_amp = site.rows[site.terminal_rows] @ site.terminal_weights
        self._terminal_per_tap = linear.per_tap[:, site.terminal_rows] @ site.terminal_weights
        self._seen = np.moveaxis(base.phasors[linear.control_rows][:, base.places], 0, -1)
        self.watched: set[int] = set(site.terminal_rows.tolist())
        self.deciding_row = 0

    def margins(self, output_mw: Array) -> Array:
        """[day, hour of sun]: the worst excess, which is negative where every limit holds."""
        amps, moved = self._settle(output_mw)
        is_sunny = self._base.sun > 0
        amps = amps[is_sunny]
        moved = moved[is_sunny]
        places = self._base.places[is_sunny]
        is_solved = np.isfinite(amps)
        amps = np.where(is_solved, amps, 0)
        # All rows are looked at in a few of the brighter hours.
        ranked = np.argsort(abs(amps))[len(amps) // 2 :]
        probes = ranked[np.linspace(0, len(ranked) - 1, PROBE_HOURS).astype(int)]
        everywhere = self._excess(
            slice(len(self._highest)), places[probes], amps[probes], moved[probes]
        )
        self.watched |= set(everywhere.argmax(axis=0).tolist())
        rows = np.array(sorted(self.watched))
        excess = self._excess(rows, places, amps, moved)
        self.deciding_row = int(rows[(excess > 0).sum(axis=1).argmax()])
        margins = np.full(is_sunny.shape, -np.inf)
        margins[is_sunny] = np.where(is_solved, excess.max(axis=0), UNSOLVED_PU)
        return margins

    def _excess(self, rows: NDArray | slice, places: NDArray, amps: Phasors, moved: Array) -> Array:
        """[row, hour]."""
        phasors = self._base.phasors[rows][:, places] + np.outer(self._site.rows[rows], amps)
        sizes = abs(phasors + self._linear.per_tap[:, rows].T @ moved.T)
        beyond = np.maximum(sizes - self._highest[rows, None], self._lowest[rows, None] - sizes)
        return self._weights[rows, None] * beyond

    def _settle(self, output_mw: Array) -> tuple[Phasors, Array]:
        """The site's current, and by how many steps each tap differs from that without it."""
        base = self._base
        rules = self._linear.rules
        rows = self._linear.control_rows
        per_amp = self._site.rows[rows]
        per_tap = self._linear.per_tap[:, rows]
        volts_per_step = rules.setpoint_v * rules.step
        amps = np.zeros(output_mw.shape, dtype=complex)
        moved = np.zeros(base.taps.shape)
        taps = base.dawn_taps.copy()
        for hour in range(output_mw.shape[1]):
            days = np.flatnonzero(base.sun[:, hour])
            for _ in range(TAP_ROUNDS):
                moved[days, hour] = shift = taps[days] - base.taps[days, hour]
                terminal_mva = self._terminal_mva[days, hour] + shift @ self._terminal_per_tap
                amps[days, hour] = now = self._current(output_mw[days, hour], terminal_mva)
                seen_v = abs(self._seen[days, hour] + np.outer(now, per_amp) + shift @ per_tap)
                error_v = rules.setpoint_v - seen_v
                wanted = np.where(
                    abs(error_v) > rules.band_v / 2, np.rint(error_v / volts_per_step), 0
                )
                steps = np.sign(wanted) * np.maximum(np.trunc(TAP_SHARE * abs(wanted)), 1)
                steps = (taps[days] + steps).clip(rules.lowest, rules.highest) - taps[days]
                delays = np.where(abs(steps) > 0.5, rules.delay_s, np.inf)
                first = delays.min(axis=1, keepdims=True, initial=np.inf)
                taps[days] += steps * (delays == first)
                if not (days := days[np.isfinite(first[:, 0])]).size:
                    break
        return amps, moved

    def _current(self, output_mw: Array, terminal_mva: Phasors) -> Phasors:
        """That which gives this power behind the site's own impedance. NaN where none does."""
        load = self._terminal_per_amp * output_mw / abs(terminal_mva) ** 2
        root = 1 + 4 * (load.real - load.imag**2)
        rise = (1 + np.sqrt(np.where(root < 0, np.nan, root))) / 2 + 1j * load.imag
        with np.errstate(invalid="ignore"):
            return np.conj(output_mw / (terminal_mva * rise))
