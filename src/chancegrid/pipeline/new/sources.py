"""Sort series files into wind, solar and load."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import available_timezones

import pandas as pd

from chancegrid.config.series import ReadOptions
from chancegrid.errors import InputError
from chancegrid.grid.draft import list_names
from chancegrid.pipeline.new.text import StudyText
from chancegrid.series.layouts.citylearn import is_schema
from chancegrid.series.model import LOAD, MEGAWATTS, SOLAR, WEATHER, WIND, Series, forecast_of
from chancegrid.series.read import read_series

KINDS = (WIND, SOLAR, LOAD)
# What a file's name may say of values whose headers say nothing.
WORDS = {WIND: "wind", SOLAR: "solar|(?<![a-z])pv(?![a-z])", LOAD: "(?<!down|..up)load|demand"}
UNNAMED = "power"
SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".parquet", ".gz", ".zip")
# What the reader says of a table without times, and of the zone that a layout or a header gives.
TIMELESS = re.compile("no column holds time stamps|found no header above rows of time stamps")
ZONE_NOTE = re.compile(r"stamps without a zone are taken as ([A-Za-z_/]+),")


@dataclass(frozen=True)
class Source:
    kind: str
    paths: list[Path]
    options: ReadOptions
    actual: pd.DataFrame
    """[time, site], of the sites that are ever above zero."""
    is_in_mw: bool
    assumptions: list[str]

    @property
    def sites(self) -> list[str]:
        """The largest first."""
        return list(self.actual.mean().sort_values(ascending=False, kind="stable").index)


@dataclass(frozen=True)
class _File:
    path: Path
    options: ReadOptions
    series: Series
    assumptions: list[str]


def read_sources(
    paths: Sequence[Path], options: ReadOptions, text: StudyText
) -> tuple[dict[str, Source], list[str]]:
    """The sources by kind, and notes on how the files were read."""
    files = _read_all(paths, options, text)
    sources, notes = {}, list[str]()
    for kind in KINDS:
        if any(kind in file.series.units for file in files):
            sources[kind], read_notes = _join(kind, [f for f in files if _tells_of(f, kind)])
            notes += read_notes
    used = {path for source in sources.values() for path in source.paths}
    for file in (file for file in files if file.path not in used):
        cause = f"{file.path} has {', '.join(file.series.units)}, but no actual wind, solar or load"
        if not sources or UNNAMED in file.series.units:
            raise InputError(f"{cause}. Say what it holds, as with --set variable=wind")
        text.assume(f"{cause}, so it is not used.")
    return sources, list(dict.fromkeys(notes))


def add_source(text: StudyText, source: Source) -> None:
    """Open the source's section, with its files and how to read them."""
    text.skip_line()
    text.add(source.kind)
    text.add("files", text.paths(source.paths), 1)
    for sentence in source.assumptions:
        text.assume(sentence, 1)
    for key, value in source.options.model_dump(exclude_defaults=True).items():
        text.add(key, value, 1)


def add_pairing(text: StudyText, sources: dict[str, Source]) -> None:
    """In the section of load."""
    hours = sources[LOAD].actual.index
    if any(hours.intersection(source.actual.index).empty for source in sources.values()):
        text.assume("The series share no hour, so they are paired by time of year.", 1)
        text.add("pair_by_calendar", True, 1)


def _read_all(paths: Sequence[Path], options: ReadOptions, text: StudyText) -> list[_File]:
    """A table without times, such as a list of meters, often lies among the series."""
    files, timeless = [], {}
    for path in dict.fromkeys(file for given in paths for file in _files_in(given)):
        try:
            files.append(_read(path, options))
        except InputError as error:
            if not TIMELESS.search(str(error)):
                hint = "\n`chancegrid new` takes the same --timezone and --set."
                raise InputError(f"{error}{hint * ('chancegrid series' in str(error))}") from None
            timeless[path] = error
    if timeless and not files:
        raise next(iter(timeless.values()))
    if timeless:
        names = list_names([path.name for path in timeless])
        text.assume(f"These are not needed, as no column of times was found: {names}.")
    return files


def _files_in(path: Path) -> list[Path]:
    """CityLearn's schema only turns per unit into MW, which a study would undo."""
    if path.is_dir():
        return sorted(file for file in path.iterdir() if file.suffix.lower() in SUFFIXES)
    return [] if path.is_file() and is_schema(path) else [path]


def _read(path: Path, options: ReadOptions) -> _File:
    assumptions = []
    try:
        series = read_series([path], options)
    except InputError as error:
        series, options = _read_in_utc(path, options, error)
        assumptions.append("The stamps name no zone, and are in UTC. Correct `timezone` if not.")
    named = [kind for kind, words in WORDS.items() if re.search(words, path.name.lower())]
    if UNNAMED in series.units and not series.units.keys() & KINDS and len(named) == 1:
        options = options.model_copy(update={"variable": named[0]})
        series = read_series([path], options)
        assumptions.append(f"The values are {named[0]}, as the file's name says.")
    return _File(path, options, series, assumptions)


def _read_in_utc(path: Path, options: ReadOptions, error: InputError) -> tuple[Series, ReadOptions]:
    if options.timezone is None and "timezone" in str(error):
        with suppress(InputError):
            options = options.model_copy(update={"timezone": "UTC"})
            return read_series([path], options), options
    raise error


def _tells_of(file: _File, kind: str) -> bool:
    forecasts = map(forecast_of, (kind, *WEATHER.get(kind, ())))
    return bool(file.series.units.keys() & {kind, *forecasts})


def _join(kind: str, files: list[_File]) -> tuple[Source, tuple[str, ...]]:
    paths, options = [file.path for file in files], files[0].options
    if other := next((file for file in files if file.options != options), None):
        raise InputError(
            f"{paths[0]} and {other.path} both hold {kind}, but only one tells its zone or its "
            "variable. Give --timezone and --set variable=, or leave one out"
        )
    series = files[0].series if len(files) == 1 else read_series(paths, options)
    rows = series.table[series.table["variable"] == kind]
    actual = rows.pivot(index="time", columns="site", values="value")[rows["site"].unique()]
    if (actual := actual.loc[:, actual.max() > 0]).empty:
        raise InputError(f"{paths[0]}: {kind} is never above zero")
    # A study's days run from midnight in its `timezone`, and without one in UTC.
    zones = {zone for note in series.notes for zone in ZONE_NOTE.findall(note)} - {"UTC"}
    if options.timezone is None and len(zones) == 1 and zones <= available_timezones():
        options = options.model_copy(update={"timezone": zones.pop()})
    is_in_mw = series.units[kind] == MEGAWATTS
    return Source(kind, paths, options, actual, is_in_mw, files[0].assumptions), series.notes
