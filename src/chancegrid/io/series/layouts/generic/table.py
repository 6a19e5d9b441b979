"""Read an ordinary table: wide with a column per site, long, or with the hours across."""

from dataclasses import replace

from chancegrid.io.series.layouts.generic import across
from chancegrid.io.series.layouts.generic.forecasts import by_label, labelled, title_label
from chancegrid.io.series.layouts.generic.issue_times import issue_columns, read_issue_times
from chancegrid.io.series.layouts.generic.labels import is_label, pop_labels
from chancegrid.io.series.layouts.generic.meanings import find_meanings
from chancegrid.io.series.layouts.generic.names import POWER_UNITS, Meaning, parse_header
from chancegrid.io.series.layouts.generic.remarks import Remarks
from chancegrid.io.series.layouts.generic.time import (
    has_times_of_day,
    holds_stamps,
    read_time_columns,
)
from chancegrid.io.series.layouts.generic.time_names import calendar_part, is_issue_name
from chancegrid.io.series.model import is_forecast, name_some
from chancegrid.io.series.readings import Channel, Readings
from chancegrid.io.series.table import Table
from chancegrid.io.tables.columns import Column
from chancegrid.io.tables.numbers import fitting_marks, is_missing
from chancegrid.io.tables.sheets import column_key, filled_width

ONLY_SITE = "total"


def read_table(table: Table) -> list[Readings]:
    """Read what the headers and the options tell, and ask for the rest by its key."""
    columns = _load(table)
    remarks = Remarks.of(table)
    named_issue = column_key(table.options.issue_column or "")
    timed = {key: column for key, column in columns.items() if key != named_issue}
    whole, time_columns = read_time_columns(table, timed, remarks)
    rest = {key: c for key, c in columns.items() if not any(c is used for used in time_columns)}
    if issues := issue_columns(table, rest):
        issued_s = read_issue_times(table, issues, whole.stated_zone or whole.zone)
        whole = replace(whole, times=replace(whole.times, issued_s=issued_s))
        rest = {key: c for key, c in rest.items() if not any(c is used for used in issues)}
    labels = pop_labels(table, rest, whole.times)
    chosen = _value_columns(table, rest, has_sites=bool(labels.sites))
    if labels.variables and labels.sites and len(chosen) > 1:
        raise table.error("both sites and variables are in rows, so choose one of the `columns`")
    numbers = table.numbers(chosen)
    names = [column.name for column in chosen]
    parts = []
    horizons = labels.forecasts.texts if labels.forecasts else []
    title = "" if across.VALUE_KEY in rest else title_label(table, remarks.lines)
    if labels.forecasts:
        table.note(f"{labels.forecasts.name!r} tells which rows are forecasts")
    for group, variable, unit in labels.groups(len(numbers[0])):
        for rows, label in by_label(labels.forecasts, group, title):
            sites = labels.sites and labels.sites.take(rows)
            meanings = find_meanings(
                table, names, remarks, variable, unit, label, has_sites=bool(sites)
            )
            channels = [
                Channel(
                    labelled(meaning.variable or "", label, horizons),
                    meaning.unit or "",
                    values[rows],
                    _site(meaning, sites),
                )
                for meaning, values in zip(meanings, numbers, strict=True)
            ]
            parts.append(replace(whole, times=whole.times.take(rows), channels=channels))
    if any(is_forecast(channel.variable) for part in parts for channel in part.channels):
        _check_is_valid_time(table, time_columns[0])
    return parts


def _check_is_valid_time(table: Table, column: Column) -> None:
    if is_issue_name(column.name) and not table.options.time_columns:
        raise table.error(
            f"{column.name!r} tells when a forecast was issued, and no column which time it is"
            " for. Add one, or if that column does, name it in `time_columns`"
        )


def _site(meaning: Meaning, sites: Column | None) -> str | Column:
    if sites and meaning.shore:
        return replace(sites, texts=[site and f"{site} {meaning.shore}" for site in sites.texts])
    return sites or f"{meaning.site} {meaning.shore}".strip() or ONLY_SITE


def _load(table: Table) -> dict[str, Column]:
    """Load every column, with a row for each time."""
    options = table.options
    asked = [*options.time_columns, options.site_column, options.variable_column, *options.columns]
    asked.append(options.issue_column or None)
    width = filled_width(table.header)
    named = [name or f"Unnamed: {position}" for position, name in enumerate(table.header[:width])]
    table = replace(table, header=named + table.header[width:])
    names = [*named, *filter(None, asked)]
    if days := across.day_names(named):
        return across.unfold_days(table, table.load(names), days)
    if slots := across.slot_names(named):
        # Only the longest day of the year has its last two hours.
        spare_cells = 2 * round(len(slots) / 24) if slots[-1] == named[-1] else 0
        columns = table.load(names, spare_cells)
        if not has_times_of_day({key: c for key, c in columns.items() if c.name not in slots}):
            return across.unfold(table, columns, slots)
    return table.load(names)


def _value_columns(table: Table, rest: dict[str, Column], *, has_sites: bool) -> list[Column]:
    if table.options.columns and across.VALUE_KEY not in rest:
        wanted = {column_key(name) for name in table.options.columns}
        chosen = {key: column for key, column in rest.items() if key in wanted}
    else:
        keys = list(rest)
        if across.VALUE_KEY in rest:
            keys = [across.VALUE_KEY]  # Any other number is about the whole day.
        elif has_sites and rest.keys() & POWER_UNITS and not table.options.unit:
            # Beside a column called just MW, one without a unit is the publisher's bookkeeping.
            meanings = {key: parse_header(column.name) for key, column in rest.items()}
            keys = [key for key, m in meanings.items() if m.unit or not m.is_power]
        chosen = {key: rest[key] for key in keys if _holds_values(rest[key])}
        ignored = [c for key, c in rest.items() if key not in chosen]
        if names := [repr(c.name) for c in ignored if calendar_part(c.name) in (None, "other")]:
            table.note(f"not read as values: {name_some(names)}")
    if not chosen:
        raise table.error("no column holds values; name them in `columns`")
    return list(chosen.values())


def _holds_values(column: Column) -> bool:
    texts = [text for text in column.texts if not is_missing(text)]
    if parse_header(column.name).unit in POWER_UNITS.values():
        return bool(texts)
    if column.texts == [column.name] and len(column.lines) > 1:
        return False  # A report's version, repeated in every row.
    if calendar_part(column.name) or is_label(column) or holds_stamps(column):
        return False
    return any(map(fitting_marks, texts))
