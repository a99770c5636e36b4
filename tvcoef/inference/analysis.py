"""One fit, and all that is ever worked out about it."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from tvcoef._options import REMOVED
from tvcoef._typing import Array, Mask, Seed
from tvcoef.dependence.error_model import ErrorModel
from tvcoef.exceptions import DataError, TVCoefError
from tvcoef.inference.bands import BandErrors, Bands
from tvcoef.inference.cautions import find_cautions
from tvcoef.inference.fits import Fits
from tvcoef.inference.options import Testing
from tvcoef.inference.prediction import Uncertainty
from tvcoef.inference.regeneration import DOUBT, Process
from tvcoef.inference.score import ScoreTests
from tvcoef.inference.wald import WaldTests, is_our_recipe
from tvcoef.selection.bandwidth import GCV, finer_pilot
from tvcoef.selection.choice import Choice
from tvcoef.selection.kernel import KernelChoice
from tvcoef.smoothing.observations import Observations
from tvcoef.smoothing.partial import PartialRegression
from tvcoef.smoothing.penalized.regression import equivalent_bandwidth

#: Costly values that are saved with the results, and outlive the data.
LASTING = (
    "goodness",
    "gcv",
    "covariance",
    "tables",
    "persistence",
    "uncertainty",
    "edf",
    "bias",
    "cautions",
)
KERNEL_ONLY = (
    "This belongs to smoother='kernel'. A penalised fit has no window: each path has its "
    "own smoothness, which edf reports, and its tests are score tests."
)
_MOST_FREED = 24


@dataclass(frozen=True)
class Fit:
    """A choice of smoothness, and the (p, n) paths and slopes that it gave.

    `options` are the arguments that led to it, and `facts` any further measures of fit.
    """

    choice: Choice
    paths: Array
    slopes: Array
    options: dict[str, Any] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)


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

    @classmethod
    def of(
        cls, data: Observations, choice: Choice, regression: PartialRegression, **known: Any
    ) -> "Analysis":
        """Estimate the paths."""
        return cls(
            data, Fit(choice, *regression.estimate(data.y)), known | {"regression": regression}
        )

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

    def lightened(self, with_data: bool = True) -> "Analysis":
        """Drop the working arrays, which are rebuilt when next needed, and perhaps the data."""
        data = self._data
        if not with_data:
            data = replace(data, y=np.empty(0), x=data.x[:, :0].copy(), weights=None)
        return Analysis(data, self.fit, self.lasting)

    def complete(self) -> None:
        """Work out all the `LASTING` values that the data allow."""
        for name in LASTING:
            with suppress(TVCoefError):
                getattr(self, name)

    @cached_property
    def regression(self) -> PartialRegression:
        """The estimator of the declared model."""
        return self.choice.regression(self.data)

    @property
    def kernel(self) -> KernelChoice:
        """The tuning of the kernel, for what only that smoother has."""
        if not isinstance(self.choice, KernelChoice):
            raise TVCoefError(KERNEL_ONLY)
        return self.choice

    @cached_property
    def edf(self) -> Array:
        """The degrees of freedom of each column."""
        return self.regression.edf

    @property
    def bandwidth(self) -> float:
        """The share of the span over which the roughest path can turn."""
        if isinstance(self.choice, KernelChoice):
            return self.choice.bandwidth
        return equivalent_bandwidth(self.edf)

    @cached_property
    def criterion(self) -> GCV:
        """The criterion of the bandwidth."""
        layout = self.kernel.layout(self.data)
        return GCV(layout, self.data, finer_pilot(layout, self.data))

    @cached_property
    def goodness(self) -> Goodness:
        """How well the model fits."""
        residuals = self.data.y - np.einsum("jt,jt->t", self.data.x, self.fit.paths)
        trace = float(self.regression.leverage.sum())
        return Goodness(float(residuals @ residuals), self.data.total_squares, trace)

    @cached_property
    def gcv(self) -> float:
        """The GCV score at the bandwidth in use."""
        if self.kernel.search:
            return float(self.kernel.search.scores.min())
        if not self.varying.any():
            return self.goodness.ssr / self.nobs / (1 - self.goodness.trace / self.nobs) ** 2
        return self.criterion(self.bandwidth)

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
        weights = self.regression.param_weights()
        unknown = np.column_stack([self.regression.leakage(weights, True), DOUBT * self.bias])
        widening = self.errors.widening(weights, self.regression.leverage)
        if self.process is not None:
            widening = widening * self.process.widening(weights)
        return self.errors.covariance(weights * widening[:, None]) + unknown @ unknown.T

    @cached_property
    def process(self) -> Process | None:
        """The process behind the fit, if lags of the response are among the columns."""
        feedback = self.fits.feedback
        return None if feedback is None else Process.behind(feedback, self.regression)

    @cached_property
    def bias(self) -> Array:
        """The bias of `params` that comes from lags of the response."""
        return (
            np.zeros(len(self.params))
            if self.process is None
            else self.process.bias.mean(axis=1)
        )

    @cached_property
    def cautions(self) -> dict[str, Mask]:
        """The columns to which each caution of the summary applies."""
        return find_cautions(self.fits, self.fit.paths)

    def intervals(self, alpha: float) -> Array:
        """Give the (p, 2) confidence intervals for `params`."""
        half = -ndtri(alpha / 2) * np.sqrt(self.covariance.diagonal())
        return (self.params - self.bias)[:, None] + np.column_stack([-half, half])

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
        windows = 1 / self.bandwidth if self.varying.any() else 0
        distance = self.nobs * (1 - self.persistence)
        return self.persistence > 0.75 and distance < 22 + 3 * windows

    @cached_property
    def wald(self) -> WaldTests:
        """The paper's tests."""
        return WaldTests(self.fits, self.kernel, self.criterion if self.kernel.search else None)

    def tests(self, testing: Testing) -> WaldTests | ScoreTests:
        """Give the tests of the statistic that is asked for."""
        if testing.under(self.choice.name).statistic == "score":
            return ScoreTests(self.fits)
        return self._calmed if is_our_recipe(testing, self.kernel) else self.wald

    @cached_property
    def _calmed(self) -> WaldTests:
        fits = self.fits.calmed
        return (
            self.wald
            if fits is self.fits
            else WaldTests(fits, self.kernel, self.wald.criterion)
        )

    def regenerates(self, testing: Testing) -> bool:
        """Tell whether the draws of a test regenerate the response."""
        is_score = testing.under(self.choice.name).statistic == "score"
        lags = self.cautions.get("regenerated", np.empty(0))
        return bool(lags.any()) and (is_score or is_our_recipe(testing, self.kernel))

    def tests_for(self, columns: Mask, testing: Testing) -> Testing:
        """Leave a constant term of very many columns to the score test.

        Setting them all free would take long, and leave the windows nearly empty.
        """
        is_wide = (columns & ~self.varying).sum() > _MOST_FREED
        is_plain = str(testing.weight) == "normalizer" and testing.calibration == "bootstrap"
        return testing._replace(statistic="score") if is_wide and is_plain else testing

    def constancy(self, terms: Mask, testing: Testing) -> Array:
        """Give the statistic and p-value of each of (terms, columns); NaN if it cannot vary."""
        key = testing.under(self.choice.name).key
        if key in self.tables:
            return self.tables[key]
        table, groups = np.full((len(terms), 2), np.nan), defaultdict(list)
        for i, columns in enumerate(terms):
            groups[self.tests_for(columns, testing).statistic].append(i)
        for statistic, members in groups.items():
            tests = self.tests(testing._replace(statistic=statistic))
            rows = {i: np.eye(len(self.params))[terms[i]] for i in members}
            asked = {i: (own, None) for i, own in rows.items() if tests.can_test(own)}
            for i, outcome in zip(
                asked, tests.outcomes([*asked.values()], testing), strict=True
            ):
                table[i] = outcome.statistic, outcome.pvalue
        if key:
            self.tables[key] = table
        return table

    def bands(self, draws: int, rng: Seed) -> Bands:
        """Draw the bands, or reuse the last ones for another level or kind."""
        if not isinstance(rng, int) or (draws, rng) not in self._bands:
            drawn = Bands.draw(self.band_errors(rng), draws)
            self._bands = {(draws, rng if isinstance(rng, int) else None): drawn}
        return next(iter(self._bands.values()))

    def band_errors(self, rng: Seed) -> BandErrors:
        """Set up the draws behind bands."""
        return BandErrors(self.regression, self.errors, self.data.y, self.process, rng)

    def paths_at(self, at: Array) -> Array:
        """Estimate the (varying, targets) paths at sorted times between the rows."""
        return self.regression.second_stage(self.data.y, self.params[~self.varying], at)[0][
            :, 0
        ]
