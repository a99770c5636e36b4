"""One fit, and all that is ever worked out about it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from tvcoef._options import REMOVED
from tvcoef._typing import Array, Mask, Seed
from tvcoef.dependence.error_model import ErrorModel
from tvcoef.exceptions import DataError, TVCoefError
from tvcoef.inference.bands import Bands
from tvcoef.inference.fits import Fits
from tvcoef.inference.options import Testing
from tvcoef.inference.prediction import Uncertainty
from tvcoef.inference.wald import WaldTests
from tvcoef.selection.bandwidth import GCV
from tvcoef.selection.choice import KernelChoice
from tvcoef.smoothing.observations import Observations
from tvcoef.smoothing.partial import PartialRegression
from tvcoef.smoothing.rank import whitener

#: Costly values that are saved with the results, and outlive the data.
LASTING = ("goodness", "gcv", "covariance", "tables", "persistence", "uncertainty")


@dataclass(frozen=True)
class Fit:
    """A choice of smoothness, and the (p, n) paths and slopes that it gave."""

    choice: KernelChoice
    paths: Array
    slopes: Array


@dataclass(frozen=True)
class Goodness:
    """Sums of squares and the trace of the hat matrix."""

    ssr: float
    tss: float
    trace: float


class Analysis:
    """Works each thing out on first use, unless it is already `known`.

    `data` have no rows once they are removed; only `LASTING` values remain then.
    """

    def __init__(self, data: Observations, fit: Fit, known: Mapping[str, Any]) -> None:
        self._data, self.fit, self.choice = data, fit, fit.choice
        self.varying, self.nobs = data.varying, len(data.times)
        self.params = np.where(self.varying, fit.paths.mean(axis=1), fit.paths[:, 0])
        #: Constancy tables by their options, which summaries and plots share.
        self.tables: dict[str, Array] = {}
        self._bands: dict[tuple[int, Seed], Bands] = {}
        vars(self).update(known)

    @property
    def data(self) -> Observations:
        """The observations, which must still be there."""
        if not len(self._data.y):
            raise DataError(REMOVED)
        return self._data

    @property
    def lasting(self) -> dict[str, Any]:
        """Those of the `LASTING` values that are known."""
        return {name: vars(self)[name] for name in LASTING if name in vars(self)}

    def complete(self) -> None:
        """Work out all the `LASTING` values that the data allow."""
        for name in LASTING:
            with suppress(TVCoefError):
                getattr(self, name)

    @cached_property
    def regression(self) -> PartialRegression:
        """The estimator of the declared model."""
        return self.choice.regression(self.data)

    @cached_property
    def criterion(self) -> GCV:
        """The criterion of the bandwidth."""
        return GCV(self.choice.layout(self.data), self.data.y)

    @cached_property
    def goodness(self) -> Goodness:
        """How well the model fits."""
        residuals = self.data.y - np.einsum("jt,jt->t", self.data.x, self.fit.paths)
        trace = float(self.regression.leverage.sum())
        return Goodness(float(residuals @ residuals), self.data.total_squares, trace)

    @cached_property
    def gcv(self) -> float:
        """The GCV score at the bandwidth in use."""
        if self.choice.search:
            return float(self.choice.search.scores.min())
        if not self.varying.any():
            return self.goodness.ssr / self.nobs / (1 - self.goodness.trace / self.nobs) ** 2
        return self.criterion(self.choice.bandwidth)

    @cached_property
    def fits(self) -> Fits:
        """The fits that inference rests on, if they leave more than rounding unexplained."""
        ssr, tss, trace = astuple(self.goodness)
        rounding = (1e-13 * np.abs(self.data.y).max()) ** 2 * self.nobs
        if ssr <= max(1e-22 * tss, rounding) or self.nobs - trace < 1:
            raise DataError(
                "The model fits the data exactly, so there are no errors to base "
                "inference on. Drop the term that reproduces the response, or widen "
                "the bandwidth. The paths are available."
            )
        return Fits(self.data, self.choice, self.regression)

    @property
    def errors(self) -> ErrorModel:
        """The error model behind standard errors, bands and predictions."""
        return self.fits.for_constants.errors

    @cached_property
    def covariance(self) -> Array:
        """The covariance of `params`, from their exact weights and the error model."""
        return self.errors.covariance(self.regression.param_weights())

    def intervals(self, alpha: float) -> Array:
        """Give the (p, 2) confidence intervals for `params`."""
        half = -ndtri(alpha / 2) * np.sqrt(self.covariance.diagonal())
        return np.column_stack([self.params - half, self.params + half])

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """What intervals for predictions need."""
        return Uncertainty.of(self.regression, self.errors, self.fits.declared.residuals)

    @cached_property
    def persistence(self) -> float:
        """The sum of the coefficients of the errors' autoregression."""
        return self.errors.dynamics.persistence

    @property
    def looks_integrated(self) -> bool:
        """Whether the errors are persistent, and a unit root cannot be ruled out.

        The Dickey-Fuller test with a trend rejects at 5% once n (1 - rho) exceeds
        22. Each further window that is fitted makes a random walk look tamer.
        """
        windows = 1 / self.choice.bandwidth if self.varying.any() else 0
        distance = self.nobs * (1 - self.persistence)
        return self.persistence > 0.75 and distance < 22 + 3 * windows

    @cached_property
    def wald(self) -> WaldTests:
        """The paper's tests."""
        return WaldTests(self.fits, self.choice, self.criterion)

    def constancy(self, terms: Mask, testing: Testing) -> Array:
        """Give the statistic and p-value of each of (terms, columns); NaN if it cannot vary."""
        if testing.key in self.tables:
            return self.tables[testing.key]
        rows = [np.eye(len(columns))[columns] for columns in terms]
        testable = [i for i, own in enumerate(rows) if self.wald.can_test(own)]
        outcomes = self.wald.outcomes([(rows[i], None) for i in testable], testing)
        table = np.full((len(terms), 2), np.nan)
        for i, outcome in zip(testable, outcomes, strict=True):
            table[i] = outcome.statistic, outcome.pvalue
        if testing.key:
            self.tables[testing.key] = table
        return table

    def bands(self, draws: int, rng: Seed) -> Bands:
        """Draw the bands, or reuse the last ones for another level or kind."""
        if not isinstance(rng, int) or (draws, rng) not in self._bands:
            drawn = Bands.draw(self.regression, self.errors, self.data.y, draws, rng)
            self._bands = {(draws, rng if isinstance(rng, int) else None): drawn}
        return next(iter(self._bands.values()))

    def paths_at(self, at: Array) -> Array:
        """Estimate the (varying, targets) paths at sorted times between the rows."""
        return self.regression.second_stage(self.data.y, self.params[~self.varying], at)[0][
            :, 0
        ]

    def least_squares(self) -> Array:
        """Give the coefficients of the fit in which nothing varies."""
        basis = whitener(self.data.x)
        return basis.T @ (basis @ self.data.x @ self.data.y) / self.nobs
