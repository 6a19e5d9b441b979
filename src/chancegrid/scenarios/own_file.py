"""A user's file of scenarios, in the layout that `chancegrid scenarios` writes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from chancegrid.config.series import ReadOptions, find_zone
from chancegrid.errors import InputError
from chancegrid.io.series.model import LOAD
from chancegrid.io.series.times import NO_OFFSET, read_times
from chancegrid.io.tables import columns as cells
from chancegrid.io.tables.export import plain_cell
from chancegrid.io.tables.sheets import column_key
from chancegrid.io.tables.sources import open_sources
from chancegrid.io.tables.text import decoding
from chancegrid.scenarios.model import Column

LAYOUT = ("scenario", "time", "site", "variable", "value")
WEIGHT = "weight"


@dataclass(frozen=True)
class OwnScenarios:
    name: str
    table: pd.DataFrame
    """`LAYOUT` and `WEIGHT`, with `time` in UTC, and each row's `line`."""
    notes: tuple[str, ...] = ()
    offset_h: int = 0
    """Of the stamps' own standard time from UTC, if they state it."""

    @property
    def columns(self) -> list[Column]:
        pairs = self.table[["variable", "site"]].drop_duplicates()
        return [Column(*pair) for pair in pairs.itertuples(index=False)]

    def sites(self, variable: str) -> list[str]:
        return self.table["site"][self.table["variable"] == variable].unique().tolist()


def read_scenarios(path: Path, timezone: str | None, encoding: str | None = None) -> OwnScenarios:
    """Stamps that name no zone are in `timezone`."""
    with decoding(encoding, "`scenarios.encoding`") as code_pages:
        found, separator = _columns(path)
    numbers = [found[name] for name in ("value", WEIGHT) if name in found]
    decimal = cells.decimal_mark_of(numbers, separator)
    table = pd.DataFrame(
        {"line": found["time"].lines, "time": instants_of(found["time"], timezone)}
    )
    for name in ("scenario", "site", "variable"):
        texts = [plain_cell(t.lower() if name == "variable" else t) for t in found[name].texts]
        table[name] = pd.Categorical(texts)[found[name].codes]
    table[WEIGHT] = 1.0
    for name, column in zip(("value", WEIGHT), numbers, strict=False):
        values = column.numbers(decimal)
        if (wrong := np.flatnonzero(~np.isfinite(values))).size:
            raise column.error(column.texts[wrong[0]], "is not a number")
        table[name] = column.spread(values)
        may_be_negative = (table["variable"] == LOAD) & (name != WEIGHT)
        if (wrong := np.flatnonzero((table[name] < 0) & ~may_be_negative)).size:
            text = column.texts[column.codes[wrong[0]]]
            raise column.error(text, "is not a number of zero or more")
    if (is_again := table.duplicated(list(LAYOUT[:-1]))).any():
        raise InputError(
            f"{path}, line {table['line'][is_again].iloc[0]}: this scenario, time, site and "
            "variable have a value already"
        )
    offsets_s = read_times(found["time"], ReadOptions(timezone=timezone)).offset_s
    offset_s = min(np.unique(offsets_s[offsets_s < NO_OFFSET]), default=0)
    return OwnScenarios(path.name, table, tuple(code_pages), int(offset_s // 3600))


def _columns(path: Path) -> tuple[dict[str, cells.Column], str | None]:
    for source in open_sources(path):
        for line, header in source.sheet.rows[:20]:
            keys = [column_key(name).replace("probability", WEIGHT) for name in header]
            if set(LAYOUT) <= set(keys):
                names = [name for name in (*LAYOUT, WEIGHT) if name in keys]
                if other := [h for h, k in zip(header, keys, strict=True) if h and k not in names]:
                    raise InputError(f"{path}: unknown column {other[0]!r}")
                loaded, _ = source.load(header, line, [keys.index(name) for name in names])
                if not len(loaded[0].lines):
                    raise InputError(f"{path}: no scenarios below the header")
                return dict(zip(names, loaded, strict=True)), source.sheet.separator
    raise InputError(f"{path}: expected the columns {', '.join(LAYOUT)}, and perhaps {WEIGHT}")


def instants_of(column: cells.Column, timezone: str | None) -> pd.DatetimeIndex:
    """[row]: the hour that each stamp begins, in UTC."""
    times = read_times(column, ReadOptions(timezone=timezone))
    clock = pd.to_datetime(times.clock_s, unit="s")
    is_local = times.offset_s >= NO_OFFSET
    local = clock.tz_localize(find_zone(timezone or "UTC"), "NaT", "NaT").tz_convert("UTC")
    stated = clock - pd.to_timedelta(times.offset_s * ~is_local, unit="s")
    instants = stated.tz_localize("UTC").where(~is_local, local)
    for is_wrong, cause in (
        (instants.isna(), f"occurs twice or never in {timezone}; give its offset from UTC"),
        (instants != instants.floor("h"), "is not the start of an hour in UTC"),
    ):
        if is_wrong.any():
            raise column.error(column.texts[column.codes[is_wrong.argmax()]], cause)
    return instants
