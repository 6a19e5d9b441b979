"""Sort series files into wind, solar and load."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from zoneinfo import available_timezones

import pandas as pd

from chancegrid.config.series import ReadOptions
from chancegrid.errors import InputError, NoSeriesError, list_names
from chancegrid.io.series.layouts.citylearn import is_schema
from chancegrid.io.series.model import (
    LOAD,
    MEGAWATTS,
    PER_UNIT,
    SOLAR,
    WEATHER,
    WIND,
    Series,
    forecast_of,
)
from chancegrid.io.series.read import read_series
from chancegrid.io.tables.numbers import is_missing
from chancegrid.io.tables.sources import open_sources
from chancegrid.io.tables.text import decoding
from chancegrid.workflow.new.text import StudyText

KINDS = (WIND, SOLAR, LOAD)
# What a file's name may say of values whose headers say nothing.
WORDS = {WIND: "wind", SOLAR: "solar|(?<![a-z])pv(?![a-z])", LOAD: "(?<!down|..up)load|demand"}
UNNAMED = "power"
CITYLEARN_EXTRAS = ("pricing", "weather", "carbon_intensity")
SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods", ".parquet", ".gz", ".zip")
IN_UTC = "The stamps name no zone, and are in UTC. Correct `timezone` if not."
# What the reader says of the zone that a layout or a header gives.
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
    _check_one_clock(files)
    sources = {}
    notes: list[str] = []
    for kind in KINDS:
        if any(kind in file.series.units for file in files):
            sources[kind], read_notes = _join(kind, [f for f in files if _tells_of(f, kind)])
            notes += read_notes
    used = {path for source in sources.values() for path in source.paths}
    for file in (file for file in files if file.path not in used):
        cause = f"{file.path} has {', '.join(file.series.units)}, but no actual wind, solar or load"
        if not sources or {MEGAWATTS, PER_UNIT} & set(file.series.units.values()):
            raise InputError(
                f"{cause}. Say what it holds, as with --set variable=wind, or give the actuals"
                " that it forecasts, or leave it out"
            )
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
    files = []
    timeless = {}
    for path in dict.fromkeys(file for given in paths for file in _files_in(given)):
        try:
            files.append(_read(path, options))
        except NoSeriesError as error:
            if not _is_a_list(path, options):
                raise InputError(f"{error}. If the file is no series, leave it out") from None
            timeless[path] = error
        except InputError as error:
            message = str(error)
            if "chancegrid series" in message:
                message += "\n`chancegrid new` takes the same --timezone and --set."
            raise InputError(message) from None
    if timeless and not files:
        raise next(iter(timeless.values()))
    if timeless:
        names = list_names([path.name for path in timeless])
        text.assume(f"These are not needed, as no column of times was found: {names}.")
    return files


def _is_a_list(path: Path, options: ReadOptions) -> bool:
    """Tell rows of names from values whose times were not found, which must not be dropped."""
    with decoding(options.encoding):
        rows = [cells for source in open_sources(path) for _, cells in source.sheet.rows]
    if re.search("|".join(WORDS.values()), " ".join([path.name, *rows[0]]).lower()):
        return False
    named = [any(cell[:1].isalpha() and not is_missing(cell) for cell in cells) for cells in rows]
    return all(named) and len({cells[0] for cells in rows}) > len(rows) / 2


def _check_one_clock(files: list[_File]) -> None:
    """Stamps without a zone may share any clock, but not with stamps that name theirs."""
    unzoned = [file for file in files if IN_UTC in file.assumptions]
    zoned = [file for file in files if IN_UTC not in file.assumptions]
    for file, other in product(unzoned, zoned):
        if file.series.table["time"].isin(other.series.table["time"]).any():
            raise InputError(
                f"{file.path}: the stamps name no time zone, so they cannot be lined up with those"
                f" of {other.path}. Give --timezone, such as UTC or Europe/Berlin"
            )


def _files_in(path: Path) -> list[Path]:
    """CityLearn's schema only turns per unit into MW, which a study would undo."""
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if file.suffix.lower() in SUFFIXES)
        is_citylearn = (schema := path / "schema.json").is_file() and is_schema(schema)
        return [file for file in files if not (is_citylearn and file.stem in CITYLEARN_EXTRAS)]
    return [] if path.is_file() and is_schema(path) else [path]


def _read(path: Path, options: ReadOptions) -> _File:
    if options.header:
        # The names are for the files that have none, which often come among others.
        with suppress(InputError):
            return _read(path, options.model_copy(update={"header": ()}))
    # A name in `forecasts` need only be in one of the files.
    forecasts = options.forecasts
    options = options.model_copy(update={"forecasts": ()})
    assumptions = []
    try:
        series = read_series([path], options)
    except InputError as error:
        series, options = _read_in_utc(path, options, error)
        assumptions.append(IN_UTC)
    named = [kind for kind, words in WORDS.items() if re.search(words, path.name.lower())]
    is_unnamed = series.units.keys() & {UNNAMED, forecast_of(UNNAMED)}
    if is_unnamed and not series.units.keys() & KINDS and len(named) == 1:
        options = options.model_copy(update={"variable": named[0]})
        series = read_series([path], options)
        assumptions.append(f"The values are {named[0]}, as the file's name says.")
    if declared := tuple(name for name in forecasts if name in series.units):
        options = options.model_copy(update={"forecasts": declared})
        series = read_series([path], options)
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
    paths = [file.path for file in files]
    forecasts = tuple(dict.fromkeys(name for file in files for name in file.options.forecasts))
    options, *others = (file.options.model_copy(update={"forecasts": forecasts}) for file in files)
    if other := next((f for f, o in zip(files[1:], others, strict=True) if o != options), None):
        raise InputError(
            f"{paths[0]} and {other.path} both hold {kind}, but only one tells its zone, its "
            "variable or its header. Give --timezone and --set variable=, or leave one out"
        )
    series = files[0].series if len(files) == 1 else read_series(paths, options)
    rows = series.table[series.table["variable"] == kind]
    actual = rows.pivot(index="time", columns="site", values="value")[rows["site"].unique()]
    # A meter may only export.
    if (actual := actual.loc[:, (actual.abs() if kind == LOAD else actual).max() > 0]).empty:
        raise InputError(f"{paths[0]}: {kind} is never above zero")
    # A study's days run from midnight in its `timezone`, and without one in UTC.
    zones = {zone for note in series.notes for zone in ZONE_NOTE.findall(note)} - {"UTC"}
    if options.timezone is None and len(zones) == 1 and zones <= available_timezones():
        options = options.model_copy(update={"timezone": zones.pop()})
    is_in_mw = series.units[kind] == MEGAWATTS
    return Source(kind, paths, options, actual, is_in_mw, files[0].assumptions), series.notes
