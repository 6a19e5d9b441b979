"""Let a two-stage model count on the quick units, which can still be started when more is known."""

from collections.abc import Callable
from dataclasses import replace

from chancegrid.methods.situation import Situation
from chancegrid.operation.decision import Decision
from chancegrid.operation.resources.units.states import start_cost_usd, with_fixed_states
from chancegrid.system.model import Unit
from chancegrid.system.schedule import Array


def with_later_starts(situation: Situation, decide: Callable[[Situation], Decision]) -> Decision:
    """In the second stage such a unit gives any output, at its mean cost over its shortest run.

    That decides the other units, for a load that includes real time's margin. The later ones are
    then committed around them, for the scenarios' mean.
    """
    system = situation.system
    units = system.grid.units
    available_mw = _later_mw(situation)
    is_later = [mw.any() for mw in available_mw.T]
    if not any(is_later):
        return decide(situation)
    relaxed = (
        _relaxed(unit, mw, situation.is_recommitment) if later else unit
        for unit, mw, later in zip(units, available_mw.T, is_later, strict=True)
    )
    demand_mw = system.at_forecast.demand_mw
    load_mw = demand_mw.clip(min=0)
    margin_mw = load_mw * (situation.within_hour_mw / load_mw.sum(axis=1).clip(min=1e-9))[:, None]
    foreseen = system.with_grid(units=tuple(relaxed), demand_mw=demand_mw + margin_mw)
    first = decide(replace(situation, system=foreseen))
    if first.schedule is None:
        return first
    decided = (
        unit if later else with_fixed_states(unit, states)
        for unit, states, later in zip(units, first.schedule.is_on.T, is_later, strict=True)
    )
    at_mean = replace(situation, system=system.with_grid(units=tuple(decided))).on_scenario_mean()
    model = at_mean.commitment_model()
    model.require_reserve(situation.within_hour_mw.tolist())
    return replace(
        model.solve(),
        outcome=first.outcome,
        required_mw=first.required_mw,
        counts_standby=True,
        warnings=first.warnings,
    )


def _later_mw(situation: Situation) -> Array:
    """[hour, unit]. A study's own constraints are on states, which a relaxed unit does not have."""
    system = situation.system
    if situation.recommits_h is None or system.constraints:
        return 0 * situation.quick_mw
    # Slower units keep their states: without its minimum output, a large one would seem to do
    # cheaply what only a long run can, and base load would be left off.
    is_free = [
        unit.min_mw >= 0 and not (situation.is_recommitment and unit.is_initially_on)
        for unit in system.grid.units
    ]
    return situation.quick_mw * is_free


def _relaxed(unit: Unit, available_mw: Array, is_recommitment: bool) -> Unit:
    # Within the day a shortage is taken to last for an hour, as in real time. A day ahead, the
    # lower cost of a whole run stands for the cheaper units that a recommitment can start.
    run_h = 1 if is_recommitment else max(unit.min_up_h, 1)
    start_usd = start_cost_usd(unit, None) / run_h
    return Unit(
        unit.name,
        unit.bus,
        min_mw=0.0,
        max_mw=unit.max_mw,
        cost_curve=((0.0, 0.0), (unit.max_mw, unit.cost_curve[-1][1] + start_usd)),
        initial_h=1,
        must_run=True,
        available_mw=tuple(available_mw.tolist()),
        extra_usd_per_mwh=unit.extra_usd_per_mwh,
        co2_t_per_mwh=unit.co2_t_per_mwh,
    )
