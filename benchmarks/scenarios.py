"""The calibrated model on real held-out days: its tails, its scores and its speed.

Usage: python benchmarks/scenarios.py [tails] [unseen_tails] [wind_tasks] [solar] [speed]
"""

import io
import os
from dataclasses import replace
from pathlib import Path

from harness import run_parts, timed

# isort: split
import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.ensemble import HistGradientBoostingRegressor

from chancegrid.config.scenarios import DailySettings, DaySettings, Uncertainty
from chancegrid.config.system import Placement
from chancegrid.io.datasets.manifest import load_manifest
from chancegrid.io.grids.read import read_grid
from chancegrid.io.series.model import Series
from chancegrid.io.series.read import read_series
from chancegrid.scenarios.calibrated.fit import Evidence
from chancegrid.scenarios.calibrated.roll import Roll
from chancegrid.scenarios.daily import DailyScenarios
from chancegrid.scenarios.export import writer_for
from chancegrid.scenarios.generate import history_of
from chancegrid.scenarios.marginals import values_at
from chancegrid.scenarios.sampling import draw
from chancegrid.scenarios.totals import study_totals
from chancegrid.scenarios.verification import ALL_DAYS, EACH_SITE, PERCENTILES, pinball
from chancegrid.workflow.jobs.grids import find_grid

SAMPLES = 999


def read(name: str) -> tuple[Series, str | None]:
    dataset, mirror = load_manifest()[name], Path(os.environ["CHANCEGRID_MIRROR"])
    paths = [mirror / file.path for file in dataset.series_files]
    return read_series(paths, dataset.options), dataset.options.timezone


def daily(name: str, first: str, last: str, samples: int = SAMPLES) -> DailyScenarios:
    settings = DailySettings.model_validate({"from": first, "to": last, "samples": samples})
    return DailyScenarios(*read(name), settings)


def verify(label: str, history, totals, days) -> None:
    evidence = Evidence(history, totals, list(days), np.random.default_rng(0))
    for day in Roll(history, totals, days).run():
        evidence.add(day, draw(day.model, SAMPLES, 1, str(day.model.day)).values)
    print(f"\n{label}, {history.date_of(days[0])} to {history.date_of(days[-1])}")
    for model in ("calibrated", "forecast-error"):
        tails = evidence.of[model].tails().loc[lambda t: t["series"] != EACH_SITE]
        rates = tails[tails["month"] == ALL_DAYS].pivot(
            index="series", columns="tail", values="rate"
        )
        # A month in which a tail can be missed in only a few hours says nothing.
        months = tails[tails["tail"].str.contains("5%") & (tails["hours"] >= 100)]
        rates["worst month"] = months.groupby("series")["rate"].max()
        print(model, (100 * rates).round(1).to_string(), sep="\n")
    print(evidence.tables()["scores"].round(4).to_string(index=False), flush=True)


def verify_files(name: str, first: str, last: str) -> None:
    own = daily(name, first, last)
    verify(name, own.history, own.totals, own.roll.days.tolist())


def tails() -> None:
    """The two sets on which the model was chosen."""
    verify_files("gefcom2014-wind", "2013-01-01", "2013-12-31")
    grid, settings = read_grid(find_grid("rts-gmlc")), DaySettings(day="2020-03-01")
    history = history_of({}, Uncertainty(settings=settings, of_grid=None), grid)
    verify("rts-gmlc", history, study_totals(history, grid, Placement()), range(60, 366))


def unseen_tails() -> None:
    for name in ("caiso-wind", "caiso-solar"):
        verify_files(name, "2014-07-01", "2015-06-29")
    verify_files("caiso-load", "2014-03-01", "2015-02-28")
    verify_files("ercot-load-forecast", "2018-01-01", "2018-12-30")


def by_months(own: DailyScenarios, months: pd.PeriodIndex) -> list[float]:
    """The pinball loss of each month, forecast without any of that month's actuals."""
    losses, history = [], own.history
    for month in months:
        first = history.day_of(month.start_time.date())
        is_known = np.arange(len(history.actual))[:, None] < 24 * first
        blind = replace(history, actual=np.where(is_known, history.actual, np.nan))
        found = []
        for day in Roll(blind, own.totals, range(first, first + month.days_in_month)).run():
            quantiles = values_at(day.model.quantiles, ndtri(PERCENTILES)[:, None, None])
            real = history.actual[24 * day.index :][:24]
            found.append(pinball(np.moveaxis(quantiles, 0, -1), real))
        losses.append(float(np.nanmean(found)))
        print(f"{month}: {losses[-1]:.5f}", flush=True)
    print(f"mean: {np.mean(losses):.5f}")
    return losses


def wind_tasks() -> None:
    """Tasks 4 to 15 of GEFCom2014, which its winner scored at 0.0374 (Hong et al. 2016)."""
    own = daily("gefcom2014-wind", "2013-01-01", "2013-12-31")
    by_months(own, pd.period_range("2013-01", "2013-12", freq="M"))


def solar() -> None:
    """The last three months that have weather, beside one boosted model for each quantile."""
    own = daily("gefcom2014-solar", "2013-02-01", "2013-04-30")
    months, history = pd.period_range("2013-02", "2013-04", freq="M"), own.history
    by_months(own, months)
    levels, losses = np.r_[0.01, np.arange(1, 10) / 10, 0.05, 0.95, 0.99], []
    calendar = [history.times.hour, history.times.day_of_year]
    terms = np.concatenate(
        [
            np.column_stack([np.full(len(history.times), i), *calendar, *hints.values()])
            for i, hints in enumerate(history.hints)
        ]
    )
    real, when = history.actual.T.ravel(), np.tile(history.times.to_period("M"), len(history.hints))
    for month in months:
        past, now = (when < month) & np.isfinite(real), (when == month) & np.isfinite(real)
        trees = (
            HistGradientBoostingRegressor(loss="quantile", quantile=level, random_state=0)
            for level in levels
        )
        found = np.sort(
            [each.fit(terms[past], real[past]).predict(terms[now]) for each in trees], 0
        )
        quantiles = np.array([np.interp(PERCENTILES, np.sort(levels), each) for each in found.T])
        losses.append(pinball(quantiles.clip(0, 1), real[now]).mean())
    print(f"quantile boosting: {np.round(losses, 5)}, mean {np.mean(losses):.5f}")


class Sink(io.RawIOBase):
    def write(self, data) -> int:
        return len(data)

    def writable(self) -> bool:
        return True


def speed() -> None:
    def write(label: str, make) -> float:
        timing = timed(lambda: writer_for(Path("year.parquet"))(make(), Sink(), lambda: None))
        print(f"| {label} | {timing.seconds:.0f} s | {timing.peak_mb:.0f} MB |", flush=True)
        return timing.seconds

    write("a year of ten sites", lambda: daily("gefcom2014-wind", "2013-01-01", "2013-12-31", 1000))
    write(
        "30 days of RTS-GMLC's files", lambda: daily("rts-gmlc", "2020-04-01", "2020-04-30", 1000)
    )
    series, rng = read("gefcom2014-wind")[0], np.random.default_rng(0)
    table = series.table[series.table["time"] < "2012-05-01"]
    settings = DailySettings.model_validate(
        {"from": "2012-04-01", "to": "2012-04-30", "samples": 1000}
    )
    seconds = []
    for copies in (1, 10):
        parts = [
            table.assign(site=table["site"].astype(str) + f"-{i}", value=table["value"] * factor)
            for i, factor in enumerate(rng.uniform(0.9, 1, copies))
        ]
        wide = Series(pd.concat(parts, ignore_index=True), series.units)
        label = f"30 days of {10 * copies} sites"
        seconds.append(write(label, lambda w=wide: DailyScenarios(w, None, settings)))
    print(f"Ten times the sites take {seconds[1] / seconds[0]:.1f} times as long.")


if __name__ == "__main__":
    run_parts(tails, unseen_tails, wind_tasks, solar, speed)
