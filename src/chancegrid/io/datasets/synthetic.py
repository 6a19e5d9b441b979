"""Seeded example series, written in the layouts of the real data sets."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

TEXAS = "America/Chicago"
FARMS = 5
HOMES = 8


def write_gefcom_wind(target: Path) -> None:
    """Five farms for two years: forecast wind, and the power that the true wind gave."""
    rng = np.random.default_rng(2014)
    ends = pd.date_range("2012-01-01 01:00", "2014-01-01 00:00", freq="h")
    shape = (len(ends), FARMS)
    daily = 1 + 0.08 * _wave(ends.hour, peak=15, period=24)
    seasonal = 1 + 0.10 * _wave(ends.day_of_year, peak=210, period=365)
    scale = np.outer(daily * seasonal, [0.95, 1.0, 1.1, 1.0, 1.08])
    east = (1.8 + 4.9 * _weather(rng, shape, memory=0.97, likeness=0.8)) * scale
    north = (0.5 + 4.9 * _weather(rng, shape, memory=0.97, likeness=0.8)) * scale
    error_ms = 1.65 * _weather(rng, shape, memory=0.8, likeness=0.5)
    power = _power_curve(np.hypot(east, north) + error_ms)
    stamps = ends.strftime("%Y%m%d ") + ends.hour.astype(str) + ":00"
    shear = 0.1**0.143
    table = {
        "ZONEID": np.repeat(np.arange(1, FARMS + 1), len(ends)),
        "TIMESTAMP": np.tile(stamps, FARMS),
        "TARGETVAR": power.T.ravel().round(4),
        "U10": (shear * east).T.ravel().round(2),
        "V10": (shear * north).T.ravel().round(2),
        "U100": east.T.ravel().round(2),
        "V100": north.T.ravel().round(2),
    }
    pd.DataFrame(table).to_csv(target, index=False, lineterminator="\n")


def write_pecan_homes(target: Path) -> None:
    """Eight air-conditioned homes for four years. Every other one has solar panels."""
    rng = np.random.default_rng(2018)
    hours = _texas_hours()
    shape = (len(hours), HOMES)
    habit_kw = 0.75 + 0.3 * _wave(hours.hour, 19, 24) + 0.15 * _wave(hours.hour, 7.5, 12)
    shared_kw = habit_kw + _climate_load(hours, rng)
    noise = np.exp(0.3 * _weather(rng, shape, memory=0.7, likeness=0.3))
    use_kw = np.outer(shared_kw, rng.uniform(0.7, 1.4, HOMES)) * noise
    sun = np.clip(_wave(hours.hour, 13, 24) + 0.15 * _wave(hours.day_of_year, 172, 365), 0, None)
    clearness = np.clip(0.7 + 0.25 * _weather(rng, shape, memory=0.9, likeness=0.95), 0.1, 1)
    solar_kw = np.where(np.arange(HOMES) % 2, 4 * sun[:, None] * clearness, np.nan)
    clock = hours.tz_localize(None)
    offset_h = (hours.tz_convert(None) - clock) // pd.Timedelta(hours=1)
    table = {
        "dataid": np.repeat(101 + np.arange(HOMES), len(hours)),
        "localhour": np.tile(clock.astype(str) + "-0" + offset_h.astype(str), HOMES),
        "grid": (use_kw - np.nan_to_num(solar_kw)).T.ravel().round(3),
        "solar": solar_kw.T.ravel().round(3),
    }
    pd.DataFrame(table).to_csv(target, index=False, lineterminator="\n")


def write_ercot_wind(target: Path) -> None:
    """A growing fleet for four years, windiest on spring nights, on the local clock."""
    rng = np.random.default_rng(2021)
    hours = _texas_hours()
    level = -0.7 + 0.35 * _wave(hours.hour, 0, 24) + 0.35 * _wave(hours.day_of_year, 95, 365)
    level += _weather(rng, (len(hours), 1), memory=0.975, likeness=0)[:, 0]
    installed_mw = 31_000 + 170 * (12 * (hours.year - hours.year[0]) + hours.month).to_numpy()
    load_mw = 42_000 + 4_000 * _wave(hours.hour, 16, 24) + 12_000 * _climate_load(hours, rng)
    table = {
        "time-date stamp": hours.tz_localize(None).strftime("%m/%d/%Y %H:%M:%S"),
        "ERCOT Load, MW": load_mw.astype(int),
        "Total Wind Output, MW": (0.85 * installed_mw / (1 + np.exp(-level - 0.3))).astype(int),
        "Total Wind Installed, MW": installed_mw,
    }
    pd.DataFrame(table).to_csv(target, index=False, lineterminator="\n")


def _texas_hours() -> pd.DatetimeIndex:
    return pd.date_range("2021-01-01", "2025-01-01", freq="h", tz=TEXAS, inclusive="left")


def _wave(position: pd.Index, peak: float, period: float) -> np.ndarray:
    return np.cos(2 * np.pi * (position.to_numpy() - peak) / period)


def _weather(
    rng: np.random.Generator, shape: tuple[int, int], memory: float, likeness: float
) -> np.ndarray:
    """Standard normals, correlated by `memory` over hours and by `likeness` over next sites."""
    field = rng.standard_normal(shape)
    for axis, correlation in enumerate((memory, likeness)):
        gain = np.sqrt(1 - correlation**2)
        np.moveaxis(field, axis, 0)[0] /= gain  # Start at full variance.
        field = lfilter([gain], [1, -correlation], field, axis=axis)
    return field


def _power_curve(speed_ms: np.ndarray) -> np.ndarray:
    """A whole farm's smooth curve, from cut-in at 2 m/s to full output at 13 m/s."""
    share = np.clip((speed_ms - 2) / 11, 0, 1)
    return 0.99 * share**2 * (3 - 2 * share)


def _climate_load(hours: pd.DatetimeIndex, rng: np.random.Generator) -> np.ndarray:
    """Cooling and heating in kW for one home."""
    celsius = 21 + 9 * _wave(hours.day_of_year, 205, 365) + 5 * _wave(hours.hour, 16, 24)
    celsius += 3 * _weather(rng, (len(hours), 1), memory=0.99, likeness=0)[:, 0]
    return 0.15 * np.clip(celsius - 22, 0, None) + 0.05 * np.clip(12 - celsius, 0, None)
