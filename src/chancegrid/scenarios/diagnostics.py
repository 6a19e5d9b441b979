"""How generated scenarios compare with held-out history."""

import numpy as np
import pandas as pd

from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Column, Sample

MAX_SCENARIOS = 10_000
QUANTILES = np.array([0.01, *np.arange(0.05, 0.96, 0.05), 0.99]).round(2)
BANDS = (0.5, 0.8, 0.9, 0.98)


def diagnose(
    columns: tuple[Column, ...], generated: Sample, real: Sample, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """Tables of quantiles, moments, correlations and coverage; none with under 3 real periods."""
    if len(real) < 3:
        return {}
    names = [str(column) for column in columns]
    both = {"generated": generated.values[:MAX_SCENARIOS].astype(float), "real": real.values}
    return {
        "quantiles": pd.DataFrame(
            {"series": np.repeat(names, len(QUANTILES)), "probability": [*QUANTILES] * len(names)}
            | {k: np.quantile(v, QUANTILES, axis=(0, 1)).T.ravel() for k, v in both.items()}
        ),
        "moments": _moments(names, both),
        "correlations": _correlations(names, both),
        "coverage": _coverage(names, both["generated"], real.values, rng),
    }


def _moments(names: list[str], both: dict[str, Array]) -> pd.DataFrame:
    def describe(values: Array) -> dict[str, Array]:
        figures = {
            "mean": values.mean(axis=(0, 1)),
            "standard deviation": values.std(axis=(0, 1)),
            "1% quantile": np.quantile(values, 0.01, axis=(0, 1)),
            "99% quantile": np.quantile(values, 0.99, axis=(0, 1)),
        }
        if values.shape[1] > 1:
            ramps = abs(np.diff(values, axis=1))
            figures["mean ramp"] = ramps.mean(axis=(0, 1))
            figures["99% ramp"] = np.quantile(ramps, 0.99, axis=(0, 1))
        return figures

    sides = {side: pd.DataFrame(describe(values), names).stack() for side, values in both.items()}
    return pd.DataFrame(sides).rename_axis(["series", "figure"]).reset_index()


def _correlations(names: list[str], both: dict[str, Array]) -> pd.DataFrame:
    def correlate(values: Array) -> pd.Series:
        # Without each step's own mean, the day's shape would pass for correlation.
        errors = values - values.mean(axis=0)
        flat = pd.DataFrame(errors.reshape(-1, len(names))).corr().to_numpy()
        pairs = {
            (names[i], names[j]): flat[i, j]
            for i, j in zip(*np.triu_indices(len(names), 1), strict=True)
        }
        for i, name in enumerate(names if values.shape[1] > 1 else []):
            lagged = pd.DataFrame({0: errors[:, :-1, i].ravel(), 1: errors[:, 1:, i].ravel()})
            pairs[name, "its next step"] = lagged.corr().iloc[0, 1]
        return pd.Series(pairs, dtype=float)

    table = pd.DataFrame({side: correlate(values) for side, values in both.items()})
    return table if table.empty else table.rename_axis(["series", "with"]).reset_index()


def _coverage(
    names: list[str], generated: Array, real: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """The share of real values inside each central band of their own step."""
    ordered = np.sort(generated, axis=0)
    ranks = np.empty(real.shape)
    for step, column in np.ndindex(real.shape[1:]):
        values = real[:, step, column].astype(np.float32)
        low, high = (
            np.searchsorted(ordered[:, step, column], values, side) for side in ("left", "right")
        )
        # A value with a probability of its own, such as zero, is partly in and partly out.
        ranks[:, step, column] = (low + rng.random(len(real)) * (high - low)) / len(ordered)
    shares = {f"{b:.0%} band": (abs(ranks - 0.5) <= b / 2).mean(axis=(0, 1)) for b in BANDS}
    return pd.DataFrame({"series": names} | shares)
