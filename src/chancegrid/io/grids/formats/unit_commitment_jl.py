"""The JSON instances of UnitCommitment.jl, formats 0.2 to 0.5."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from chancegrid.errors import suggest
from chancegrid.io.grids.costs import ROUNDING, CostError, Curve, fit_curve, reachable_startup_costs
from chancegrid.io.grids.draft import Draft
from chancegrid.io.grids.formats.demand import Demand
from chancegrid.io.grids.formats.elements import (
    NOT_MODELLED,
    Element,
    Notes,
    as_profile,
    members,
    split_price,
)
from chancegrid.system.model import Bus, Line, Renewable, ResponsiveLoad, Store, Unit
from chancegrid.system.profile import Profile
from chancegrid.system.reserves import ReserveProduct

SECTIONS = (
    *("Buses", "Generators", "Storage units", "Price-sensitive loads", "Transmission lines"),
    *("Reserves", "Contingencies"),
)
NEWEST_VERSION = ("0", "5")
OUTPUTS = "Production cost curve (MW)"
COSTS = "Production cost curve ($)"
EXPANSION = {"Investment cost ($)": 0.0}
# These change nothing in one scenario without candidates.
IDLE_KEYS = {
    *("Scenario name", "Scenario weight", "Investment cost weight", "Reactance (ohms)"),
    *("Max number of parallel circuits", "Flow limit penalty ($/MW)"),
}


def read_unit_commitment_jl(path: Path, content: dict[str, Any]) -> Draft:
    draft = Draft()
    parameters, hour_count = _parameters(path, content, draft)
    draft.problems += [
        f"the section {key!r} {NOT_MODELLED}; {suggest(key, SECTIONS)}"
        for key, section in content.items()
        if section and key not in (*SECTIONS, "Parameters", "SOURCE", "LICENSE")
    ]
    content = _with_named_reserve(content)
    parts = {key: members(content, key, draft, hour_count) for key in SECTIONS}
    notes = Notes(draft)
    demand = Demand(path, [bus.name for bus in parts["Buses"]], hour_count)
    for bus in parts["Buses"]:
        demand.add(bus, bus.name, bus.profile("Load (MW)"))
    for bus, load_mw in zip(parts["Buses"], demand.at_peak().values(), strict=True):
        bus.add(Bus(bus.name, load_mw=load_mw))
    draft.demand_mw = demand.mw
    outages = _outages(parts["Contingencies"], {line.name for line in parts["Transmission lines"]})
    for line in parts["Transmission lines"]:
        line.add(_line(line, line.name in outages, notes))
    providers: dict[str, list[str]] = {reserve.name: [] for reserve in parts["Reserves"]}
    for generator in parts["Generators"]:
        generator.add(_generator(generator, providers, notes))
    for store in parts["Storage units"]:
        store.add(_store(store, notes))
    for load in parts["Price-sensitive loads"]:
        bid, extra = split_price(load.profile("Revenue ($/MW)"))
        load.add(
            ResponsiveLoad(load.name, load.text("Bus"), load.profile("Demand (MW)"), bid, extra)
        )
    for reserve in parts["Reserves"]:
        _add_reserve(reserve, providers[reserve.name])
    for element in (parameters, *(element for group in parts.values() for element in group)):
        for key in sorted(set(element.unread()) - IDLE_KEYS):
            element.refuse(f"{key!r} {NOT_MODELLED}; {suggest(key, sorted(element.asked))}")
    notes.write()
    return draft


def _parameters(path: Path, content: dict[str, Any], draft: Draft) -> tuple[Element, int]:
    given = content["Parameters"]
    parameters = Element("", given if isinstance(given, dict) else {}, "Parameters", draft)
    if tuple((version := parameters.text("Version", "0.2")).split(".")[:2]) > NEWEST_VERSION:
        parameters.refuse(f"Version is {version}, but this release reads up to 0.5")
    if (step_minutes := parameters.number("Time step (min)", 60)) != 60:
        parameters.refuse(f"sub-hourly steps, here of {step_minutes:g} minutes, {NOT_MODELLED}")
    if parameters.has("Time horizon (min)"):
        hours = parameters.number("Time horizon (min)") / 60
    else:
        hours = parameters.number("Time (h)" if parameters.has("Time (h)") else "Time horizon (h)")
    if hours < 1 or hours != int(hours):
        parameters.refuse(f"the horizon must be whole hours, not {hours:g}")
    draft.raise_problems(path)
    parameters.hour_count = int(hours)
    draft.lost_load_usd_per_mwh = parameters.positive("Power balance penalty ($/MW)", 1000.0)
    return parameters, int(hours)


def _with_named_reserve(content: dict[str, Any]) -> dict[str, Any]:
    """Format 0.2 has one reserve, which each unit offers unless it says otherwise."""
    reserves = content.get("Reserves")
    generators = content.get("Generators")
    if not (isinstance(reserves, dict) and list(reserves) == ["Spinning (MW)"]):
        return content
    for values in generators.values() if isinstance(generators, dict) else ():
        if isinstance(values, dict):
            key = "Provides spinning reserves?"
            offers = values.pop(key, True) if not isinstance(values.get(key), list) else True
            values.setdefault("Reserve eligibility", [] if offers is False else ["r1"])
    reserve = {"Type": "spinning", "Amount (MW)": reserves["Spinning (MW)"]}
    return content | {"Reserves": {"r1": reserve}}


def _outages(contingencies: list[Element], lines: set[str]) -> set[str]:
    outages = set()
    for contingency in contingencies:
        names = contingency.names("Affected lines")
        units = contingency.names("Affected units") + contingency.names("Affected generators")
        if len(names) > 1 or units:
            contingency.refuse(f"the outage of a unit or of several lines {NOT_MODELLED}")
        for name in sorted(set(names) - lines):
            contingency.refuse(f"{name!r} is not a line{contingency.draft.hint(name, lines)}")
        outages.update(names)
    return outages


def _line(line: Element, is_contingency: bool, notes: Notes) -> Line:
    line.require_defaults(EXPANSION, "capacity expansion")
    # Only the ratios of susceptances matter, whatever their unit.
    if abs(susceptance := line.number("Susceptance (S)")) < 1e-12:
        line.refuse("Susceptance (S) is 0")
    limit_mw, hourly_limit_mw = line.hourly_limit("Normal flow limit (MW)")
    emergency_mw, hourly_emergency_mw = line.hourly_limit("Emergency flow limit (MW)")
    is_limited = min(limit_mw, emergency_mw) < math.inf
    notes.add("Flow limits are firm, without the penalty for passing them", line.name, is_limited)
    return Line(
        line.name,
        line.text("Source bus"),
        line.text("Target bus"),
        reactance_pu=1 / (susceptance or 1),
        limit_mw=limit_mw,
        emergency_limit_mw=emergency_mw,
        hourly_limit_mw=hourly_limit_mw,
        hourly_emergency_limit_mw=hourly_emergency_mw,
        is_contingency=is_contingency,
    )


def _generator(source: Element, providers: dict[str, list[str]], notes: Notes) -> Unit | Renewable:
    source.require_defaults(EXPANSION, "capacity expansion")
    kind = source.text("Type", "Thermal").lower()
    if kind == "profiled":
        price, extra = split_price(source.profile("Cost ($/MW)"))
        low = source.profile("Minimum power (MW)", 0.0)
        high = source.profile("Maximum power (MW)")
        return Renewable(
            source.name, source.text("Bus"), low, high, usd_per_mwh=price, extra_usd_per_mwh=extra
        )
    if kind != "thermal":
        source.refuse(f"Type must be Thermal or Profiled, not {kind!r}")
    for name in source.names("Reserve eligibility"):
        if name in providers:
            providers[name].append(source.name)
        else:
            source.refuse(f"reserve {name!r} is not in Reserves; {suggest(name, providers)}")
    return _unit(source, notes)


def _unit(source: Element, notes: Notes) -> Unit:
    source.require_defaults({"Non-spinning reserve capacity (MW)": 0.0})
    curve, available_mw = _curve(source)
    min_down_h = source.minimum_time_h("Minimum downtime (h)")
    delays = source.numbers("Startup delays (h)", source.get("Startup delays (h)") or [1])
    costs = source.numbers("Startup costs ($)", source.get("Startup costs ($)") or [0])
    if len(delays) != len(costs):
        source.refuse(f"it has {len(delays)} start-up delays, but {len(costs)} start-up costs")
    starts = sorted(zip(map(math.ceil, delays), costs, strict=False))
    is_known = source.has("Initial status (h)") or source.has("Initial power (MW)")
    notes.add("Without an initial state, these start on, at any output", source.name, not is_known)
    initial_h = source.number("Initial status (h)") if is_known else -Unit.initial_h
    states = _fixed_states(source)
    return Unit(
        name=source.name,
        bus=source.text("Bus"),
        min_mw=curve[0][0],
        max_mw=curve[-1][0],
        cost_curve=curve,
        startup_costs=reachable_startup_costs(starts, min_down_h),
        shutdown_cost_usd=source.number("Shutdown cost ($)", 0.0),
        ramp_up_mw_per_h=source.limit("Ramp up limit (MW)"),
        ramp_down_mw_per_h=source.limit("Ramp down limit (MW)"),
        startup_limit_mw=source.limit("Startup limit (MW)"),
        shutdown_limit_mw=source.limit("Shutdown limit (MW)"),
        min_up_h=source.minimum_time_h("Minimum uptime (h)"),
        min_down_h=min_down_h,
        initial_h=int(initial_h),
        initial_mw=source.number("Initial power (MW)") if is_known else None,
        must_run=states == (1,),
        starts_beyond_ramp=True,
        available_mw=available_mw,
        fixed_state=Unit.fixed_state if states == (1,) else states,
    )


def _curve(source: Element) -> tuple[Curve, Profile]:
    """A curve may change with the hour only by being cut short, which is a derating."""
    outputs, costs = (_points(source, key) for key in (OUTPUTS, COSTS))
    if len(outputs) != len(costs) and source.is_readable:
        source.refuse(f"its cost curve has {len(outputs)} outputs, but {len(costs)} costs")
    if source.is_readable:
        outputs, costs = np.broadcast_arrays(outputs, costs)
        widest = outputs[-1].argmax()
        mw = outputs[:, widest]
        usd = costs[:, widest]
        if (np.diff(outputs, axis=0) < 0).any():
            source.refuse(f"{OUTPUTS} must not fall from one point to the next")
        elif np.ptp(outputs[0]) or not np.allclose(np.interp(outputs, mw, usd), costs, ROUNDING):
            source.refuse(f"a minimum output or cost that changes by the hour {NOT_MODELLED}")
        else:
            try:
                points = list(zip(mw.tolist(), usd.tolist(), strict=True))
                curve = fit_curve(points, points[0][0], points[-1][0])
                return curve, as_profile(outputs[-1]) if np.ptp(outputs[-1]) else Unit.available_mw
            except CostError as error:
                source.refuse(str(error))
    return ((0.0, 0.0),), Unit.available_mw


def _points(source: Element, key: str) -> np.ndarray:
    """[point, hour], or [point, 1]."""
    points = source.get(key)
    if not (isinstance(points, list) and points):
        return np.array([source.numbers(key, points)])
    parts = [Element("", {key: p}, source.place, source.draft, source.hour_count) for p in points]
    profiles = [point.profile(key) for point in parts]
    source.is_readable &= all(point.is_readable for point in parts)
    width = max(map(len, profiles))
    return np.array([np.broadcast_to(profile, width) for profile in profiles])


def _fixed_states(source: Element) -> Profile:
    must_run = source.flags("Must run?")
    states = source.fixed_states("Commitment status")
    if (np.array(must_run) & (np.array(states) == 0)).any():
        source.refuse("it must run in an hour in which its Commitment status is false")
    return as_profile(np.where(must_run, 1.0, states))


def _store(store: Element, notes: Notes) -> Store:
    store.require_defaults(EXPANSION, "capacity expansion")
    store.require_defaults({"Minimum charge rate (MW)": 0.0, "Minimum discharge rate (MW)": 0.0})
    low = store.number("Minimum level (MWh)", 0.0)
    high = store.number("Maximum level (MWh)")
    if store.number("Last period maximum level (MWh)", high) < high:
        store.refuse(f"Last period maximum level (MWh) {NOT_MODELLED}")
    may_do_both = any(store.flags("Allow simultaneous charging and discharging", True))
    notes.add("These never charge and discharge at once, though they may", store.name, may_do_both)
    return Store(
        name=store.name,
        bus=store.text("Bus"),
        discharge_mw=store.number("Maximum discharge rate (MW)"),
        charge_mw=store.number("Maximum charge rate (MW)"),
        energy_mwh=high,
        initial_mwh=store.number("Initial level (MWh)", 0.0),
        end_mwh=max(store.number("Last period minimum level (MWh)", low), low),
        min_level_mwh=low,
        charge_efficiency=store.number("Charge efficiency", 1.0),
        discharge_efficiency=store.number("Discharge efficiency", 1.0),
        loss_share_per_h=store.number("Loss factor", 0.0),
        usd_per_mwh=store.number("Discharge cost ($/MW)"),
        charge_usd_per_mwh=store.number("Charge cost ($/MW)"),
    )


def _add_reserve(reserve: Element, providers: list[str]) -> None:
    if (kind := reserve.text("Type").lower()) != "spinning" and reserve.is_readable:
        reserve.refuse(f"reserve of the type {kind!r} {NOT_MODELLED}")
    reserve.require_defaults({"Parent": None}, "nested reserves")
    amount_mw = reserve.profile("Amount (MW)")
    penalty = reserve.number("Shortfall penalty ($/MW)", -1)
    if providers:
        price = None if penalty < 0 else penalty
        reserve.add(
            ReserveProduct(
                reserve.name,
                "up",
                amount_mw,
                providers=tuple(providers),
                shortfall_usd_per_mw=price,
            )
        )
    elif any(amount_mw):
        reserve.refuse("no generator names it in its Reserve eligibility")
