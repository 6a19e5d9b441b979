"""RTS-GMLC: the day-ahead and real-time series to which the pointers lead."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from chancegrid.errors import InputError, split_problems
from chancegrid.io.grids.draft import Draft
from chancegrid.io.grids.formats.rts_files import Means, read_means
from chancegrid.io.grids.formats.rts_pointers import DAY_AHEAD, MAXIMUM, MINIMUM, REAL_TIME, Pointer
from chancegrid.io.tables.sheets import column_key
from chancegrid.system import limits
from chancegrid.system.hours import AVAILABILITY, DEMAND, FLOOR, INFLOW, RESERVE
from chancegrid.system.model import Bus, Renewable, Store
from chancegrid.system.reserves import ReserveProduct

_QUANTITIES = {
    ("Area", "MW Load"): DEMAND,
    ("Generator", MAXIMUM): AVAILABILITY,
    ("Generator", MINIMUM): FLOOR,
    ("Generator", "Natural_Inflow"): INFLOW,
    ("Reserve", "Requirement"): RESERVE,
}
_WITHOUT_SERIES = {
    DEMAND: "Areas without a series keep their MW Load",
    AVAILABILITY: "Renewables without a series give 0 MW",
    INFLOW: "Stores without a series have no inflow",
    RESERVE: "Reserve products without a series keep their fixed requirement",
}


def read_series(
    pointers: list[Pointer], owners: dict[str, str], with_actuals: bool, draft: Draft
) -> None:
    """`owners` gives the generator of each storage, which pointers name in its place."""
    absent = dict.fromkeys(pointer.text for pointer in pointers if pointer.file is None)
    draft.note("Files of series that are not there", [Path(text).name for text in absent])
    forecasts = _by_column(pointers, DAY_AHEAD, owners, draft)
    actuals = _by_column(pointers, REAL_TIME, owners, draft)
    for quantity, names in _expected(draft).items():
        lacking = [name for name in names if f"{quantity}:{name}" not in forecasts]
        draft.note(_WITHOUT_SERIES[quantity], lacking)
    unmatched = [column for column in actuals if column not in forecasts]
    draft.note("Real-time series without a day-ahead one are not read", unmatched)
    if not forecasts or draft.problems:
        return
    draft.notes.append("The series are taken as MW, so the pointers' scaling factors are not used.")
    try:
        hours = _read_columns(forecasts).hours
        _require_every_hour(hours, forecasts)
        draft.hours = hours
        draft.hours_place = "the day-ahead series"
        if with_actuals and (known := {c: p for c, p in actuals.items() if c in forecasts}):
            draft.actuals, draft.quarters = _read_columns(known, hours.index)
    except InputError as error:
        draft.problems += split_problems(str(error))


def _expected(draft: Draft) -> dict[str, Iterable[str]]:
    return {
        DEMAND: dict.fromkeys(bus.area for bus in draft.parts(Bus)),
        AVAILABILITY: [source.name for source in draft.parts(Renewable)],
        INFLOW: [store.name for store in draft.parts(Store) if not store.charge_mw],
        RESERVE: [product.name for product in draft.parts(ReserveProduct)],
    }


def _by_column(
    pointers: list[Pointer], simulation: str, owners: dict[str, str], draft: Draft
) -> dict[str, Pointer]:
    """One simulation's pointers to files that exist, by their column in `system.hours`."""
    renewables = {source.name: source for source in draft.parts(Renewable)}
    known = {q: set(names) for q, names in _expected(draft).items()}
    known |= {FLOOR: set(renewables), INFLOW: {store.name for store in draft.parts(Store)}}
    spellings = {(q, column_key(name)): name for q in known for name in sorted(known[q])}
    present = {entry.part.name for entry in draft.entries}
    columns: dict[str, Pointer] = {}
    unused = []
    for pointer in pointers:
        if pointer.simulation != simulation or pointer.file is None:
            continue
        quantity = _QUANTITIES.get((pointer.category, pointer.parameter), "")
        name = owners.get(pointer.name, pointer.name) if quantity == INFLOW else pointer.name
        what = f"{pointer.place}: {pointer.parameter!r} of {pointer.category} {pointer.name!r}"
        if name not in known.get(quantity, ()):
            if not quantity or (name in present and pointer.category == "Generator"):
                draft.problems.append(f"{what} cannot follow a series")
            elif meant := spellings.get((quantity, column_key(name))):
                draft.problems.append(f"{what} is not in the grid; did you mean {meant!r}?")
            else:
                unused.append(name)
        elif quantity == FLOOR and renewables[name].must_take:
            continue
        elif (first := columns.setdefault(f"{quantity}:{name}", pointer)) is not pointer:
            draft.problems.append(f"{what} has a series already ({first.place})")
    draft.note(
        f"{simulation} series of what is not in the grid are not read", [*dict.fromkeys(unused)]
    )
    return columns


def _read_columns(pointers: dict[str, Pointer], times: pd.Index | None = None) -> Means:
    """The hours are these times, or else all that any file has."""
    files: dict[Path | None, Means] = {}
    columns = {}
    quarters = {}
    for column, pointer in pointers.items():
        if pointer.file and pointer.file not in files:
            files[pointer.file] = read_means(pointer.file)
        means = files[pointer.file]
        # The reader has refused a file with two titles of one key.
        titles = {column_key(title): title for title in means.hours}
        keys = map(column_key, (pointer.name, column.partition(":")[2], ""))
        if (title := next((titles[key] for key in keys if key in titles), None)) is None:
            raise InputError(f"{pointer.place}: {pointer.text} has no values for {pointer.name!r}")
        columns[column] = means.hours[title]
        if means.quarters is not None:
            quarters[column] = means.quarters[title]
    if times is None:
        spans = [means.hours.index for means in files.values()]
        first = min(span[0] for span in spans)
        last = max(span[-1] for span in spans)
        times = pd.date_range(first, last, freq="h", name="time", unit="us")
    limits.check_count("the series", len(times), limits.MAX_HOURS, "hours")
    limits.check_count("the series", len(times) * len(columns), limits.MAX_SERIES_CELLS, "cells")
    return Means(pd.DataFrame(columns, times), pd.DataFrame(quarters) if quarters else None)


def _require_every_hour(hours: pd.DataFrame, pointers: dict[str, Pointer]) -> None:
    for column in hours.columns[hours.isna().any()]:
        pointer = pointers[column]
        raise InputError(
            f"{pointer.text}: {pointer.name!r} has no value for "
            f"{hours[column].isna().idxmax():%Y-%m-%d %H:%M}; the day-ahead series must all "
            "cover the same hours, without gaps"
        )
