"""How forecasts like the present one have come out, and the corrections that follow from that.

Those are the forecasts of earlier days that were issued at the same time, for the same hours.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from chancegrid.scenarios.marginals import Array
from chancegrid.system.hours import HOURS_PER_DAY

RECORD_DAYS = 365
FITTED_DAYS = 90
LATEST_HOURS = 2
LEAST_DAYS = 7
# A fit with a lower F statistic could be luck, and is not used. Others are shrunk by its inverse.
LEAST_F = 3.0


@dataclass(frozen=True)
class TrackRecord:
    """Arrays are [day, hour, column], with the oldest day first and the present one last."""

    forecast: Array
    error: Array
    """Actual less forecast. NaN where it is unknown, or was not yet known at the issue time."""
    latest_error: Array
    """In the hours just before each issue, where an unknown one is zero."""
    limits: Array
    """[lowest or highest, column]."""

    @classmethod
    def of(
        cls, present: Array, forecasts: Array, actuals: Array, issue: int, first: int, limits: Array
    ) -> Self:
        """From series [hour, column], in which `present` is issued at `issue`, from `first` on."""
        errors = np.vstack([(actuals - forecasts)[:issue], np.nan * present[:1]])
        shifts = HOURS_PER_DAY * np.arange(-min(RECORD_DAYS, issue // HOURS_PER_DAY), 1)[:, None]
        hours = shifts + first + np.arange(len(present))
        latest = shifts + issue - 1 - np.arange(LATEST_HOURS)
        forecast = np.concatenate([forecasts[hours[:-1]], present[None]])
        latest_error = np.nan_to_num(errors[latest.clip(min=-1)])
        return cls(forecast, errors[hours.clip(max=issue)], latest_error, limits)

    def updated(self) -> Self:
        """With what the latest errors say of the coming ones. A lasting bias stays."""
        slopes, _ = self._fit(self._latest_terms)
        return self._moved(np.einsum("dhck,hck->dhc", self._latest_terms, slopes))

    def without_bias(self) -> Self:
        terms = np.concatenate([np.nan_to_num(self.forecast)[..., None], self._latest_terms], -1)
        slopes, constant = self._fit(terms)
        return self._moved(np.einsum("dhck,hck->dhc", terms, slopes) + constant)

    def around(self, present: Array) -> Self:
        """With another forecast for the present day."""
        return replace(self, forecast=np.concatenate([self.forecast[:-1], present[None]]))

    @property
    def _latest_terms(self) -> Array:
        by_column = self.latest_error.swapaxes(1, 2)[:, None]
        return np.broadcast_to(by_column, (*self.error.shape, LATEST_HOURS))

    def _fit(self, terms: Array) -> tuple[Array, Array]:
        """Slopes [hour, column, term] and a constant, by least squares for each hour and column."""
        error = np.moveaxis(self.error[-FITTED_DAYS - 1 :], 0, -1)
        is_known = np.isfinite(error)
        count = is_known.sum(axis=-1).clip(min=1)
        error = np.nan_to_num(error)
        terms = np.moveaxis(terms[-FITTED_DAYS - 1 :], 0, -1) * is_known[:, :, None]
        mean_error = error.sum(axis=-1) / count
        mean_terms = terms.sum(axis=-1) / count[..., None]
        centred = (terms - mean_terms[..., None]) * is_known[:, :, None]
        moments = centred @ centred.swapaxes(-1, -2)
        products = centred @ error[..., None]
        slopes = (np.linalg.pinv(moments, 1e-4, hermitian=True) @ products)[..., 0]
        explained = (slopes * products[..., 0]).sum(axis=-1)
        left = (error**2).sum(axis=-1) - count * mean_error**2 - explained
        variance = left.clip(min=0) / (count - 1 - terms.shape[-2]).clip(min=1)

        def kept_share(explained_by_term: Array) -> Array:
            share = 1 - variance / explained_by_term.clip(min=1e-30)
            return np.where((share > 1 - 1 / LEAST_F) & (count >= LEAST_DAYS), share, 0.0)

        slopes *= kept_share(explained / terms.shape[-2])[..., None]
        mean_error *= kept_share(count * mean_error**2)
        return slopes, mean_error - (slopes * mean_terms).sum(axis=-1)

    def _moved(self, change: Array) -> Self:
        lowest, highest = self.limits
        moved = (self.forecast + change).clip(
            np.fmin(lowest, self.forecast), np.fmax(highest, self.forecast)
        )
        return replace(self, forecast=moved, error=self.error - (moved - self.forecast))
