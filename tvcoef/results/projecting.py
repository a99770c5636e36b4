"""Carrying coefficients, and their uncertainty, to rows of regressors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from tvcoef._limits import STEPS
from tvcoef._options import listing
from tvcoef._typing import Array
from tvcoef.data.newdata import NewRows
from tvcoef.data.sample import offset_of, weights_of
from tvcoef.data.time.timeline import where
from tvcoef.exceptions import DataError
from tvcoef.inference.prediction import Uncertainty
from tvcoef.results.predictions import FamilyPrediction, Prediction


@dataclass(frozen=True)
class Projection:
    """A (p, rows) design `x` with its coefficients, at rescaled times `t`.

    Its `rows`, if given, can be evaluated again with other values for the responses
    that they lag. `family` is that of a GLM, and `extras` are offsets and weights.
    """

    x: Array
    beta: Array
    t: Array
    labels: pd.Index
    extras: dict[str, Array]
    family: Any
    rows: NewRows | None = None

    @classmethod
    def of(cls, rows: NewRows, beta: Array, family: Any) -> "Projection":
        """Evaluate new rows, feeding each forecast back into the lags of later ones."""
        unknown, t = rows.unknown, rows.sample.span.rescale(rows.positions)
        STEPS.check(len(unknown), "This forecast")
        forecasts, rest = (
            np.full(len(unknown), np.nan),
            (t, rows.index, rows.extra_values(), family, rows),
        )
        found = cls(rows.design(), beta, *rest)
        for i, row in enumerate(unknown[:-1]):
            forecasts[i] = found.mean[row]
            found = cls(rows.design(forecasts), beta, *rest)
        lacking = rows.times[np.isnan(found.mean)]
        if len(lacking) and rows.absent:
            raise DataError(
                f"The lags of {listing(rows.absent)} are not known in {where(lacking)}. Pass "
                "that column in exog."
            )
        if len(lacking) and len(unknown) and rows.is_forecast:
            raise DataError(
                f"There is no forecast for {where(lacking)}: a regressor or a whole row is "
                "missing there or before, and each step lags the last. Fill it in."
            )
        return found

    @cached_property
    def linear(self) -> Array:
        """The linear predictor."""
        return np.einsum("jt,jt->t", self.x, self.beta) + offset_of(self.extras)

    @property
    def mean(self) -> Array:
        """The predictions."""
        return self.linear if self.family is None else self.family.link.inverse(self.linear)

    def with_uncertainty(self, uncertainty: Uncertainty, linear: bool = False) -> Prediction:
        """Add standard errors, allowing for the errors of the forecasts that rows lag."""
        mean, family, slope = self.mean, self.family, np.ones(len(self.t))
        scale = uncertainty.scale(self.t) / np.sqrt(weights_of(self.extras))
        if family is not None:
            slope, scale = 1 / family.link.deriv(mean), scale * np.sqrt(family.variance(mean))
        x, inherited = self.x * slope, np.zeros(len(mean))
        if self.rows is not None and len(unknown := self.rows.unknown) > 1:
            passed = self._passed(self.rows, 1e-4 * scale[unknown], slope)
            x = x + np.nan_to_num(x[:, unknown]) @ passed.T
            inherited = np.linalg.norm(passed * scale[unknown], axis=1)
        deviation = uncertainty.mean_deviation(x, self.t)
        spread, labels = np.hypot(deviation, inherited), self.labels
        if family is None or linear:
            deviation, scale, spread = np.array([deviation, scale, spread]) / np.abs(slope)
            return Prediction(self.linear, deviation, labels, scale, spread, uncertainty)
        trials = weights_of(self.extras) * np.ones(len(mean))
        return FamilyPrediction(
            mean, deviation, labels, scale, spread, uncertainty, family, trials
        )

    def _passed(self, rows: NewRows, nudges: Array, slope: Array) -> Array:
        """Give how each forecast's error reaches the rows, directly or by way of others."""
        unknown = rows.unknown
        passed = np.zeros((len(self.t), len(unknown)))
        for i, nudge in enumerate(nudges[:-1]):
            moved = (
                rows.design(self.mean[unknown] + nudge * (np.arange(len(nudges)) == i)) - self.x
            )
            passed[:, i] = np.nan_to_num(
                slope * np.einsum("jt,jt->t", moved, self.beta) / nudge
            )
        return solve_triangular((np.eye(len(unknown)) - passed[unknown]).T, passed.T).T
