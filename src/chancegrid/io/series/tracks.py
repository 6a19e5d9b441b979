"""Split readings into tracks: one site's variable from one table, in UTC and in MW."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from chancegrid.config.series import ReadOptions, find_zone
from chancegrid.errors import InputError, MissingOptionError
from chancegrid.io.series.clock import Localiser
from chancegrid.io.series.model import CAPACITY, MEGAWATTS, forecast_of, is_forecast
from chancegrid.io.series.odd_days import pads_skipped_hour, place_numbers
from chancegrid.io.series.readings import Channel, Notes, Readings, Track
from chancegrid.io.series.running_totals import differences, is_running_total
from chancegrid.io.series.stamps import DAY_S, HOUR_S
from chancegrid.io.series.steps import Intervals, find_intervals, find_step
from chancegrid.io.series.times import NO_OFFSET, Times
from chancegrid.io.series.zones import EXAMPLES
from chancegrid.io.tables.export import plain_cell

MAX_SITES = 20_000

_PER_MEGAWATT = {"W": 1e6, "kW": 1e3, "MW": 1.0, "GW": 1e-3}
_ENOUGH_STAMPS = 10


def tracks_of(readings: Readings, options: ReadOptions, notes: Notes) -> Iterator[Track]:
    """Give a track for each site and variable that has a value."""
    localiser = _localiser(readings, options, notes)
    given_s = options.step_minutes * 60 if options.step_minutes else None
    common_s = given_s or find_step(readings.times.clock_s)
    names_forecasts = any(is_forecast(channel.variable) for channel in readings.channels)
    for channel in readings.channels:
        is_declared = channel.variable in options.forecasts
        variable = forecast_of(channel.variable) if is_declared else channel.variable
        for site, rows in _sites(channel):
            times = readings.times.take(rows)
            values = channel.values[rows]
            known = ~np.isnan(values)
            if not known.any():
                continue
            if not known.all():
                place = f"{readings.source}, line {times.lines[known.argmin()]}"
                notes.count(int((~known).sum()), f"{channel.variable} value", "missing", place)
            of_site = _for_site(localiser, times)
            intervals = _intervals(times, of_site, given_s, readings.step_s, common_s)
            times = place_numbers(
                replace(times, clock_s=intervals.clock_s), known, intervals.length_s, of_site
            )
            start_s = of_site.starts(times, values, intervals.length_s)
            if len(kept := np.flatnonzero(known & ~np.isnan(start_s))):
                spans = intervals.apart(kept, start_s[kept].astype(int))
                track = Track(
                    readings.source,
                    site,
                    variable,
                    channel.unit,
                    times.lines[kept],
                    *spans,
                    values[kept],
                    _local_clock(times, of_site.zone, kept),
                    None if times.issued_s is None else times.issued_s[kept],
                )
                track = _with_issues(track, notes, names_forecasts=names_forecasts)
                if _is_energy(track) and is_running_total(track, options.running_total, notes):
                    is_ending = of_site.is_ending or times.length_s is not None
                    track = differences(track, notes, is_ending=is_ending)
                elif _is_energy(track):
                    _check_whole_steps(track, intervals.step_s[kept])
                if len(track.values):
                    yield _as_power(track)


def _local_clock(times: Times, zone: tzinfo | None, rows: np.ndarray) -> tzinfo | np.ndarray:
    if times.local_offset_s is not None:
        return times.local_offset_s[rows]
    return zone if zone and (times.offset_s >= NO_OFFSET).any() else times.offset_s[rows]


def _with_issues(track: Track, notes: Notes, *, names_forecasts: bool) -> Track:
    """Keep the issue times of forecasts. What is issued before its time is no measurement."""
    if (issued_s := track.issued_s) is None:
        return track
    is_early = (issued_s < track.start_s).mean() > 0.5
    if is_early and not names_forecasts and track.variable != CAPACITY:
        if not is_forecast(track.variable):
            notes.say(track.source, "values that were issued before their time are forecasts")
        track = replace(track, variable=forecast_of(track.variable))
    is_undated = np.isnan(issued_s)
    if not is_forecast(track.variable) or is_undated.all():
        return replace(track, issued_s=None)
    if is_undated.any():
        raise InputError(
            f"{track.source}, line {track.lines[is_undated.argmax()]}: this forecast has no issue"
            " time, as others have"
        )
    return replace(track, issued_s=issued_s.astype(np.int64))


def _localiser(readings: Readings, options: ReadOptions, notes: Notes) -> Localiser:
    times = readings.times
    name = readings.stated_zone or options.timezone or readings.zone
    is_local = times.offset_s >= NO_OFFSET
    if times.zones:
        is_local &= ~times.zones.is_filled
    if is_local.any() and name is None:
        raise MissingOptionError(
            f"{readings.source}, line {times.lines[is_local.argmax()]}: the stamp names no"
            " time zone; set `timezone`, such as UTC or Europe/Berlin",
            "timezone",
            *EXAMPLES,
        )
    if is_local.any() and name != options.timezone:
        reason = "as the file says" if readings.stated_zone else "unless `timezone` is set"
        notes.say(readings.source, f"stamps without a zone are taken as {name}, {reason}")
    zone = find_zone(name) if name else None
    is_ending = _is_ending(readings, options, notes)
    is_padded = readings.is_padded or options.drop_skipped_hour
    if zone and is_local.any() and not is_padded and not is_ending:
        is_padded = pads_skipped_hour(times, readings.channels, zone)
    return Localiser(readings.source, zone, is_ending, is_padded, notes)


def _is_ending(readings: Readings, options: ReadOptions, notes: Notes) -> bool:
    if readings.times.length_s is not None:
        return False
    if options.hour_ending is not None:
        return options.hour_ending
    if readings.is_edge_stated:
        return readings.is_ending
    edge, other = ("end", "start") if readings.is_ending else ("start", "end")
    sentence = f"a stamp is taken as the {edge} of its interval"
    sentence += f"; for the {other}, set `hour_ending` to {str(not readings.is_ending).lower()}"
    first_s = readings.times.clock_s.min()
    last_s = readings.times.clock_s.max()
    if not readings.is_ending and last_s % DAY_S == 0 < first_s % DAY_S <= HOUR_S:
        sentence += ". Check this: the stamps run from just after midnight to midnight, as ends do"
    notes.say(readings.source, sentence)
    return readings.is_ending


def _for_site(localiser: Localiser, times: Times) -> Localiser:
    """The zone that a site's rows name comes before the table's."""
    if not times.zones or times.zones.texts == [""]:
        return localiser
    first, *others = filter(None, times.zones.texts)
    if others:
        raise times.zones.error(others[0], f"is not {first}, the zone of the site's other rows")
    return replace(localiser, zone=find_zone(first))


def _sites(channel: Channel) -> Iterator[tuple[str, np.ndarray]]:
    column = channel.site
    if isinstance(column, str):
        yield column, np.arange(len(channel.values))
        return
    if len(column.texts) > MAX_SITES:
        raise InputError(f"{column.source}: {column.name!r} names more than {MAX_SITES:,} sites")
    if "" in column.texts:
        raise column.error("", "names no site")
    order = np.argsort(column.codes.astype(np.int16), kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(column.codes))[:-1])
    # A table that went through floating point has 101.0 for home 101.
    is_float = all(re.fullmatch(r"\d+\.0", text) for text in column.texts)
    names = [text[:-2] if is_float else plain_cell(text) for text in column.texts]
    yield from zip(names, groups, strict=False)


def _intervals(
    times: Times,
    localiser: Localiser,
    given_s: int | None,
    usual_s: int | None,
    common_s: int | None,
) -> Intervals:
    """Take each row's interval as stated, else by the site's stamps, else by the table's."""
    if times.length_s is not None:
        length_s = times.length_s.astype(np.int16)
        return Intervals(times.clock_s, length_s, length_s)
    source = localiser.source
    notes = localiser.notes
    # Where stamps jitter, the table's step is only that between one site and the next.
    is_telling = len(times.lines) >= _ENOUGH_STAMPS or bool((times.clock_s % 60).any())
    site_s = find_step(times.clock_s) if is_telling else None
    step_s = given_s or usual_s or (site_s if site_s and site_s <= HOUR_S else common_s)
    if step_s is None:
        notes.say(source, "the only stamp is taken to cover an hour; see `step_minutes`")
        step_s = HOUR_S
    return find_intervals(
        source, times, step_s, notes, is_ending=localiser.is_ending, is_fixed=given_s is not None
    )


def _is_energy(track: Track) -> bool:
    return track.unit.endswith("h") and track.unit[:-1] in _PER_MEGAWATT


def _as_power(track: Track) -> Track:
    unit = track.unit.removesuffix("h")
    if unit not in _PER_MEGAWATT:
        return track
    values = track.values * (HOUR_S / track.length_s) if _is_energy(track) else track.values
    return replace(track, unit=MEGAWATTS, values=values / _PER_MEGAWATT[unit])


def _check_whole_steps(track: Track, step_s: np.ndarray) -> None:
    if (is_cut := track.length_s != step_s).any():
        raise InputError(
            f"{track.source}, line {track.lines[is_cut.argmax()]}: there is a stamp between two"
            " steps here, and it is not known what time its energy covers; remove or mend it"
        )
