"""Downloads from EirGrid's Smart Grid Dashboard."""

import re

from chancegrid.io.series.model import LOAD, MEGAWATTS, forecast_of
from chancegrid.io.series.readings import Channel, Readings
from chancegrid.io.series.table import Table
from chancegrid.io.series.times import read_times

_VALUE = re.compile(r"(actual|forecast)([a-z]+)\(mw\)")


def is_download(keys: list[str]) -> bool:
    """Forecast and actual values by region."""
    return {"date&time", "region"} <= set(keys) and any(map(_VALUE.fullmatch, keys))


def read_download(table: Table) -> list[Readings]:
    """MW every 15 minutes on the Irish clock."""
    variables = {}
    for match in filter(None, map(_VALUE.fullmatch, table.keys)):
        variable = LOAD if match[2] == "demand" else match[2]
        variables[match[0]] = forecast_of(variable) if match[1] == "forecast" else variable
    stamps, regions, *columns = table.load(["DATE & TIME", "REGION", *variables]).values()
    pairs = zip(variables.values(), table.numbers(columns), strict=True)
    channels = [Channel(variable, MEGAWATTS, values, regions) for variable, values in pairs]
    times = read_times(stamps, table.options, is_known=True)
    return [Readings(table.source, times, channels, zone="Europe/Dublin")]
