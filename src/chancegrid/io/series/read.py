"""Read series files of any layout into one tidy table of hourly means."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from chancegrid.config.series import ReadOptions
from chancegrid.errors import InputError, MissingOptionError, suggest
from chancegrid.io.series.asking import read_or_ask
from chancegrid.io.series.issues import as_known, hourly_issues
from chancegrid.io.series.join import check_span, hourly_means, within_hours
from chancegrid.io.series.layouts import citylearn
from chancegrid.io.series.layouts.recognise import LAYOUTS, find_tables
from chancegrid.io.series.local_clock import utc_offsets_h
from chancegrid.io.series.model import (
    COLUMNS,
    ISSUED,
    QUARTERS,
    WEATHER,
    Series,
    forecast_of,
    is_forecast,
    natural,
    utc_times,
)
from chancegrid.io.series.quarters import QUARTER_S
from chancegrid.io.series.readings import Notes, Track
from chancegrid.io.series.stamps import HOUR_S
from chancegrid.io.series.tracks import tracks_of
from chancegrid.io.tables.archives import File, Member, files_in
from chancegrid.io.tables.sheets import column_key
from chancegrid.io.tables.text import decoding

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet")


def read_series(paths: Sequence[Path], options: ReadOptions, with_quarters: bool = False) -> Series:
    """Join files into one series, sorted by site, variable and time.

    `with_quarters` also keeps what happened within each hour, which only a replay needs.
    """
    return read_or_ask(partial(_read, paths, with_quarters), paths, options)


def _read(paths: Sequence[Path], with_quarters: bool, options: ReadOptions) -> Series:
    notes = Notes()
    tracks: list[Track] = []
    sizes = []
    for path in paths:
        with files_in(Path(path)) as files, decoding(options.encoding) as code_pages:
            for file in files:
                if citylearn.is_schema(file):
                    sizes.append(citylearn.read_pv_sizes(file))
                else:
                    tracks += _read_file(file, options, notes)
        for note in code_pages:
            notes.say(*note.removesuffix(".").rsplit(": ", 1))
    if not tracks:
        raise InputError(f"{paths[0]}: holds no series" if paths else "no series file is given")
    for schema in sizes:
        tracks = list(citylearn.with_pv_sizes(tracks, schema))
    tracks = _kept(tracks, options)
    check_span(tracks)
    units = _units(tracks)
    _note_alike_sites(tracks, notes)
    _note_measured_weather(tracks, notes)
    undated = _groups([track for track in tracks if track.issued_s is None])
    table = _tidy({key: hourly_means(group, notes) for key, group in undated.items()})
    issues = _issues([track for track in tracks if track.issued_s is not None], notes)
    series = Series(table, units, (), issues, utc_offsets_h(tracks, options.timezone))
    series = as_known(series, lambda hours: hours)
    if series.table.empty and issues is not None and len(issues):
        raise InputError(
            f"{paths[0]}: every forecast was issued after its hour began, so no decision could"
            " have used it. If the column of issue times means something else, set"
            " `issue_column` to false"
        )
    if series.table.empty:
        raise InputError(f"{paths[0]}: no hour has values for at least half of its length")
    within_hour = _within_hour(tracks) if with_quarters else None
    return replace(series, notes=notes.sentences(), within_hour=within_hour)


def _read_file(file: File, options: ReadOptions, notes: Notes) -> list[Track]:
    try:
        tables = find_tables(file, options, notes)
    except InputError as error:
        # An archive has its licence and its notes beside the data.
        is_aside = isinstance(file, Member) and file.suffix.lower() not in _TABLE_SUFFIXES
        if not is_aside or (isinstance(error, MissingOptionError) and error.key == "header"):
            raise
        notes.say(str(file), "not read, as no table of series was found")
        return []
    tracks = [
        track
        for layout, table in tables
        for readings in LAYOUTS[layout].read(table)
        for track in tracks_of(readings, options, notes)
    ]
    if not tracks:
        raise InputError(f"{file}: every value is missing")
    return tracks


def _kept(tracks: list[Track], options: ReadOptions) -> list[Track]:
    variables = dict.fromkeys(track.variable for track in tracks)
    for name in options.forecasts:
        if forecast_of(name) not in variables:
            hint = suggest(name, variables)
            raise InputError(f"`forecasts`: no file has a variable {name!r}; {hint}")
    for name in options.keep:
        if name not in variables:
            raise InputError(f"`keep`: no file has a variable {name!r}; {suggest(name, variables)}")
    return [track for track in tracks if not options.keep or track.variable in options.keep]


def _units(tracks: list[Track]) -> dict[str, str]:
    firsts: dict[str, Track] = {}
    for track in tracks:
        first = firsts.setdefault(track.variable, track)
        if first.unit != track.unit:
            raise InputError(
                f"{track.source}: {track.variable} is in {track.unit or 'no unit'}, but in"
                f" {first.unit or 'no unit'} in {first.source}; they cannot be joined"
            )
    return {variable: track.unit for variable, track in firsts.items()}


def _note_alike_sites(tracks: list[Track], notes: Notes) -> None:
    """`North` and `NORTH.` may be two sites, but are more often a slip that splits one."""
    firsts: dict[tuple[str, str], str] = {}
    for track in tracks:
        first = firsts.setdefault((column_key(track.site).rstrip("."), track.variable), track.site)
        if first != track.site:
            sentence = (
                f"{first!r} and {track.site!r} are two sites; if they are one, spell it alike"
            )
            notes.say(track.source, sentence)


def _note_measured_weather(tracks: list[Track], notes: Notes) -> None:
    for track in tracks:
        if any(track.variable in names for names in WEATHER.values()):
            sentence = "weather is taken as measured, and informs no decision; see `forecasts`"
            notes.say(track.source, sentence)


def _groups(tracks: list[Track]) -> dict[tuple[str, str], list[Track]]:
    """By site and variable, in the order of the table."""
    groups: dict[tuple[str, str], list[Track]] = defaultdict(list)
    for track in sorted(tracks, key=lambda track: (natural(track.site), natural(track.variable))):
        groups[track.site, track.variable].append(track)
    return groups


def _within_hour(tracks: list[Track]) -> pd.DataFrame | None:
    found = {
        (site, variable): within_hours(group)
        for (site, variable), group in _groups(tracks).items()
        if not is_forecast(variable) and any(track.length_s.min() <= QUARTER_S for track in group)
    }
    if not any(len(hours) for hours, _ in found.values()):
        return None
    table = _keys({key: hours for key, (hours, _) in found.items()})
    table[QUARTERS] = np.concatenate([deviations for _, deviations in found.values()])
    return table


def _issues(tracks: list[Track], notes: Notes) -> pd.DataFrame | None:
    if not tracks:
        return None
    frames = {key: hourly_issues(group) for key, group in _groups(tracks).items()}
    issues = _tidy(
        {key: (f["hour"].to_numpy(), f["value"].to_numpy()) for key, f in frames.items()}
    )
    issues[ISSUED] = utc_times(np.concatenate([frame["issued_s"] for frame in frames.values()]))
    first = issues.drop_duplicates(COLUMNS[:3])
    if len(late := first[first[ISSUED] > first["time"]]):
        time, site, variable, *_ = late.iloc[0]
        action = "left without a forecast, as each was issued after it began"
        notes.count(len(late), "hour", action, f"{variable} at {site!r}, {time:%Y-%m-%d %H:%M} UTC")
    return issues


def _tidy(means: dict[tuple[str, str], tuple[np.ndarray, np.ndarray]]) -> pd.DataFrame:
    """Stack the hours since 1970, and their values, of each site and variable."""
    values = np.concatenate([np.empty(0), *(values for _, values in means.values())])
    return _keys({key: hours for key, (hours, _) in means.items()}).assign(value=values)


def _keys(hours: dict[tuple[str, str], np.ndarray]) -> pd.DataFrame:
    owner = np.repeat(np.arange(len(hours)), [len(of_site) for of_site in hours.values()])
    sites = pd.array([site for site, _ in hours], "str").take(owner)
    variables = pd.array([variable for _, variable in hours], "str").take(owner)
    time = utc_times(np.concatenate([np.empty(0, int), *hours.values()]) * HOUR_S)
    return pd.DataFrame({"time": time, "site": sites, "variable": variables})
