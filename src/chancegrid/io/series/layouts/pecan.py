"""Pecan Street's Dataport export: a row per home and stamp, a column per circuit."""

import numpy as np

from chancegrid.io.series.model import LOAD, SOLAR
from chancegrid.io.series.readings import Channel, Readings
from chancegrid.io.series.table import Table
from chancegrid.io.series.times import read_times

_TIME_KEYS = ("local15min", "localminute", "localhour")


def is_export(keys: list[str]) -> bool:
    """Homes by `dataid`, with one of the three time columns."""
    return "dataid" in keys and bool(set(_TIME_KEYS) & set(keys))


def read_export(table: Table) -> list[Readings]:
    """A home's load is `use`, or else `grid + solar + solar2`, in kW."""
    circuits = [key for key in ("use", "grid", "solar", "solar2") if key in table.keys]
    if not {"use", "grid"} & set(circuits):
        raise table.error("a Pecan Street export needs a column `use` or `grid`")
    homes, stamps, *columns = table.load(["dataid", table.first_of(_TIME_KEYS), *circuits]).values()
    power_kw = dict(zip(circuits, table.numbers(columns), strict=True))
    del columns
    unknown = np.broadcast_to(np.nan, len(homes.lines))
    solar_kw = power_kw.pop("solar", unknown)
    second_kw = power_kw.pop("solar2", unknown)
    # An empty solar cell means no panels, but an empty grid cell means unknown.
    solar_kw = np.where(np.isnan(solar_kw), second_kw, solar_kw + np.nan_to_num(second_kw))
    load_kw = power_kw.pop("grid", unknown) + np.nan_to_num(solar_kw)
    if "use" in power_kw:
        np.copyto(load_kw, power_kw["use"], where=~np.isnan(power_kw["use"]))
    channels = [Channel(LOAD, "kW", load_kw, homes), Channel(SOLAR, "kW", solar_kw, homes)]
    return [Readings(table.source, read_times(stamps, table.options, is_known=True), channels)]
