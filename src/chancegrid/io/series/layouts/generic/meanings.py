"""Settle what each column of values holds, from its header, its neighbours and the options."""

from collections import Counter, defaultdict
from dataclasses import replace

from chancegrid.io.series.layouts.generic.forecasts import with_kind
from chancegrid.io.series.layouts.generic.names import (
    POWER_UNITS,
    Meaning,
    is_day_ahead,
    parse_header,
)
from chancegrid.io.series.layouts.generic.remarks import Remarks
from chancegrid.io.series.layouts.generic.words import SHORES
from chancegrid.io.series.model import (
    COLUMNS,
    ISSUED,
    LOAD,
    MEGAWATTS,
    PER_UNIT,
    SOLAR,
    WIND,
    forecast_of,
    name_some,
)
from chancegrid.io.series.table import Table
from chancegrid.io.tables.export import plain_cell
from chancegrid.io.tables.sheets import column_key

UNNAMED_VARIABLE = "power"

_KINDS = (WIND, SOLAR, LOAD)


def find_meanings(
    table: Table,
    names: list[str],
    remarks: Remarks,
    variable: str | None,
    unit: str | None,
    label: str,
    *,
    has_sites: bool,
) -> list[Meaning]:
    """Give each column a variable and a unit. The rows may name one of each, and be labelled."""
    meanings = [_of_column(table, name, remarks, variable, unit) for name in names]
    meanings = [with_kind(meaning, label) for meaning in meanings]
    meanings = _without_shares(table, meanings)
    meanings = _with_neighbours(table, meanings)
    meanings = [_with_variable(table, meaning, has_sites=has_sites) for meaning in meanings]
    meanings = _apart(table, names, meanings, has_sites=has_sites)
    return [_with_unit(table, *pair, remarks) for pair in zip(names, meanings, strict=True)]


def _of_column(
    table: Table, name: str, remarks: Remarks, variable: str | None, unit: str | None
) -> Meaning:
    """Combine a column's header with the legend, the labels of the rows and `columns`."""
    meaning = parse_header(plain_cell(name))
    if not meaning.unit and (stated := remarks.unit(name)):
        meaning = parse_header(f"{plain_cell(name)} [{stated}]")
    if variable is not None:
        label = parse_header(variable)
        shore = label.site if label.site.lower() in SHORES and label.variable else ""
        called = label.variable if label.variable and label.site == shore else label.name
        meaning = Meaning(
            meaning.name,
            label.unit or meaning.unit,
            forecast_of(called) if meaning.is_forecast else called,
            meaning.site,
            label.is_power,
            shore=shore,
        )
    if unit and unit.lower() in POWER_UNITS and (meaning.is_power or variable is not None):
        meaning = replace(meaning, unit=POWER_UNITS[unit.lower()], is_power=True)
    elif unit and not meaning.is_power:
        if unit.lower() not in POWER_UNITS:
            meaning = replace(meaning, unit=unit)
    elif unit:
        raise table.error(
            f"{unit!r} is no unit of power; if the column names sites, set it as `site_column`"
        )
    wanted = table.options.columns
    for key, given in wanted.items():
        if column_key(key) == column_key(name):
            is_power = meaning.is_power and parse_header(given).is_power
            site = meaning.site if list(wanted.values()).count(given) == 1 else meaning.name
            meaning = replace(meaning, variable=given, site=site, is_power=is_power)
    return meaning


def _without_shares(table: Table, meanings: list[Meaning]) -> list[Meaning]:
    """A load factor is output only in per unit. Beside MW, it is a variable of its own."""
    given = table.options.unit
    if table.options.columns or (not given and all(m.is_share or not m.is_power for m in meanings)):
        return meanings
    return [
        Meaning(m.name, "", m.name, "", is_power=False)
        if m.is_share and (m.unit or given) != PER_UNIT
        else m
        for m in meanings
    ]


def _with_neighbours(table: Table, meanings: list[Meaning]) -> list[Meaning]:
    """Among columns of wind, solar or load, tell the abbreviation ND and a bare forecast."""
    if not any(meaning.variable in _KINDS for meaning in meanings):
        return meanings
    settled = list(meanings)
    for i, meaning in enumerate(meanings):
        if meaning.name.upper() == "ND" and not (meaning.variable or table.options.variable):
            table.note("'ND' is taken as national demand; see `columns`")
            settled[i] = replace(meaning, variable=LOAD, site="")
        elif meaning.is_forecast and not (meaning.variable or meaning.site):
            settled[i] = _as_forecast(table, meaning, settled[:i], settled[i + 1 :])
    return settled


def _as_forecast(
    table: Table, forecast: Meaning, before: list[Meaning], after: list[Meaning]
) -> Meaning:
    """It follows what it forecasts, though one just before the load may be the load's."""
    left, right = (
        [m for m in side if m.is_power and not m.is_forecast] for side in (before, after)
    )
    actual = left[-1] if left else [*right, forecast][0]
    if actual.variable not in _KINDS:
        return forecast
    if left and actual.variable != LOAD and right and right[0].variable == LOAD:
        table.note(f"say what {forecast.name!r} forecasts in `columns`")
        return replace(forecast, variable=forecast.name)
    table.note(f"{forecast.name!r} is taken to forecast {actual.name!r}; see `columns`")
    return replace(forecast, variable=forecast_of(actual.variable), site=actual.site)


def _with_variable(table: Table, meaning: Meaning, *, has_sites: bool) -> Meaning:
    if meaning.variable:
        return meaning
    variable = table.options.variable or (meaning.site if has_sites else None)
    if not variable:
        variable = UNNAMED_VARIABLE
        table.note(f"values are called {variable!r} unless `variable` is set")
    return replace(meaning, variable=forecast_of(variable) if meaning.is_forecast else variable)


def _apart(
    table: Table, names: list[str], meanings: list[Meaning], *, has_sites: bool
) -> list[Meaning]:
    """Of columns that claim one variable at one site, only the plainest may have it."""
    rivals: dict[tuple[str, str | None], list[int]] = defaultdict(list)
    for position, meaning in enumerate(meanings):
        rivals["" if has_sites else meaning.site, meaning.variable].append(position)
    settled = list(meanings)
    for (_, variable), positions in rivals.items():
        if len(positions) == 1:
            continue
        if sorted(meanings[i].site.lower() for i in positions) == sorted(SHORES):
            for i in positions:
                settled[i] = replace(meanings[i], shore=meanings[i].site)
            continue
        ranks = [(not meanings[i].site, is_day_ahead(meanings[i].name)) for i in positions]
        winner = positions[ranks.index(max(ranks))] if ranks.count(max(ranks)) == 1 else None
        losers = [i for i in positions if i != winner]
        shown = name_some([repr(names[i]) for i in positions])
        if table.options.columns or max(Counter(meanings[i].name for i in positions).values()) > 1:
            cause = f"columns {shown} all hold {variable}; give each its variable in `columns`"
            raise table.ask(cause, "columns", {names[positions[0]]: variable})
        for i in losers:
            settled[i] = replace(meanings[i], variable=meanings[i].name, site="")
        keep = "each keeps its own name" if winner is None else f"{names[winner]!r} is taken for it"
        table.note(f"{shown} could all be {variable}: {keep}; see `columns`")
    return settled


def _with_unit(table: Table, name: str, meaning: Meaning, remarks: Remarks) -> Meaning:
    if meaning.unit or not meaning.is_power:
        return meaning
    unit: str | None = table.options.unit or remarks.unit()
    if unit is None and table.keys in (COLUMNS, [*COLUMNS, ISSUED]):
        table.note("a `chancegrid series` table is in MW unless `unit` is set")
        return replace(meaning, unit=MEGAWATTS)
    if unit is None:
        raise table.ask(
            f"column {name!r} names no unit; set `unit` (MW, kW, MWh, kWh or pu),"
            " or leave the column out of `columns`",
            "unit",
            PER_UNIT if meaning.is_share else MEGAWATTS,
        )
    return replace(meaning, unit=unit)
