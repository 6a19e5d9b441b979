"""The JSON instances of pglib-uc: one bus, thermal units, renewables, demand and reserve."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from chancegrid.errors import InputError, list_problems
from chancegrid.io.grids.costs import CostError, Curve, fit_curve
from chancegrid.io.grids.draft import Draft
from chancegrid.system.limits import MAX_HOURS, MAX_MAGNITUDE
from chancegrid.system.model import Bus, Renewable, Unit

BUS = "1"


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("a number is needed")
    return value


Number = Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE, strict=True)]
Amount = Annotated[Number, Field(ge=0)]
Hours = Annotated[int, Field(ge=0, le=int(MAX_MAGNITUDE)), BeforeValidator(_not_boolean)]


class _Strict(BaseModel):
    # An unknown key may be a constraint of some extended format, so it cannot be skipped.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Start(_Strict):
    lag: Hours
    cost: Number


class _Point(_Strict):
    mw: Number
    cost: Number


class _Thermal(_Strict):
    name: str = ""
    must_run: bool
    power_output_minimum: Number
    power_output_maximum: Number
    ramp_up_limit: Number
    ramp_down_limit: Number
    ramp_startup_limit: Number
    ramp_shutdown_limit: Number
    time_up_minimum: Hours
    time_down_minimum: Hours
    power_output_t0: Number
    unit_on_t0: bool
    time_up_t0: Hours
    time_down_t0: Hours
    startup: list[_Start]
    piecewise_production: list[_Point]


class _Renewable(_Strict):
    name: str = ""
    power_output_minimum: list[Number]
    power_output_maximum: list[Number]


class _Instance(_Strict):
    time_periods: Annotated[Hours, Field(ge=1, le=MAX_HOURS)]
    demand: list[Amount]
    reserves: list[Amount] | None = None
    thermal_generators: dict[str, _Thermal]
    renewable_generators: dict[str, _Renewable] = {}


def read_pglib_uc(path: Path, content: dict[str, Any]) -> Draft:
    instance = _parse(path, content)
    draft = Draft(demand_mw=np.array(instance.demand)[:, None])
    draft.add(Bus(BUS, load_mw=max(instance.demand, default=0.0), is_slack=True), "demand")
    _check_length(draft, instance, "demand", instance.demand)
    if instance.reserves is not None:
        _check_length(draft, instance, "reserves", instance.reserves)
        draft.reserve_mw = np.array(instance.reserves)
    # The order of JSON keys means nothing, so it must not change the model.
    for name, thermal in sorted(instance.thermal_generators.items()):
        draft.add(_unit(draft, name, thermal), "thermal_generators")
    for name, source in sorted(instance.renewable_generators.items()):
        low = source.power_output_minimum
        high = source.power_output_maximum
        for key, values in (("minimum", low), ("maximum", high)):
            _check_length(draft, instance, f"renewable {name!r}: power_output_{key}", values)
        renewable = Renewable(name, BUS, tuple(low), tuple(high))
        is_readable = len(low) == len(high) == len(instance.demand)
        draft.add(renewable, "renewable_generators", is_readable)
    return draft


def _parse(path: Path, content: dict[str, Any]) -> _Instance:
    try:
        return _Instance.model_validate(content)
    except ValidationError as error:
        problems = [f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors()]
        raise InputError(list_problems(str(path), problems)) from error


def _check_length(draft: Draft, instance: _Instance, what: str, values: list[float]) -> None:
    if len(values) != instance.time_periods:
        draft.problems.append(
            f"{what} has {len(values)} values, but time_periods is {instance.time_periods}"
        )


def _unit(draft: Draft, name: str, source: _Thermal) -> Unit:
    min_mw = source.power_output_minimum
    max_mw = source.power_output_maximum
    place = f"thermal_generators: unit {name!r}"
    curve: Curve = ()
    try:
        curve = fit_curve([(p.mw, p.cost) for p in source.piecewise_production], min_mw, max_mw)
    except CostError as error:
        draft.problems.append(f"{place}: {error}")
    key = "time_up_t0" if source.unit_on_t0 else "time_down_t0"
    if getattr(source, key) == 0:
        draft.problems.append(f"{place}: unit_on_t0 is {source.unit_on_t0:d}, but {key} is 0")
    initial_h = max(getattr(source, key), 1)
    return Unit(
        name=name,
        bus=BUS,
        min_mw=min_mw,
        max_mw=max_mw,
        cost_curve=curve,
        startup_costs=tuple(sorted((start.lag, start.cost) for start in source.startup)),
        ramp_up_mw_per_h=source.ramp_up_limit,
        ramp_down_mw_per_h=source.ramp_down_limit,
        startup_limit_mw=source.ramp_startup_limit,
        shutdown_limit_mw=source.ramp_shutdown_limit,
        min_up_h=max(source.time_up_minimum, 1),
        min_down_h=max(source.time_down_minimum, 1),
        initial_h=initial_h if source.unit_on_t0 else -initial_h,
        initial_mw=source.power_output_t0 if source.unit_on_t0 else 0.0,
        must_run=source.must_run,
    )
