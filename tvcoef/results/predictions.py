"""Predictions with their intervals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tvcoef._options import checked, flag, probability
from tvcoef._typing import Array, Indices
from tvcoef.inference.prediction import Uncertainty


@dataclass(frozen=True, eq=False)
class Prediction:
    """Predictions with their uncertainty.

    Attributes
    ----------
    predicted_mean : ndarray
        The predictions.
    se_mean : ndarray
        Their standard errors, from the estimated coefficients alone.
    row_labels : Index
        The labels of the rows.
    """

    predicted_mean: Array
    se_mean: Array
    row_labels: pd.Index
    _scale: Array
    _spread: Array
    _uncertainty: Uncertainty

    @classmethod
    def _joined(cls, parts: list["Prediction"], rows: Indices) -> "Prediction":
        mean, deviation, scale, spread = (
            np.concatenate([getattr(part, name) for part in parts])[rows]
            for name in ("predicted_mean", "se_mean", "_scale", "_spread")
        )
        labels = parts[0].row_labels.append([part.row_labels for part in parts[1:]])
        return cls(mean, deviation, labels[rows], scale, spread, parts[0]._uncertainty)

    @property
    def se_obs(self) -> Array:
        """The standard errors of the predictions as forecasts of new observations."""
        return np.hypot(self._scale, self._spread)

    @checked
    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        """Give intervals for the mean, or for a new observation.

        Parameters
        ----------
        obs : bool
            Whether to include the errors, whose shape comes from the residuals.
        alpha : float
            One less the coverage.

        Returns
        -------
        ndarray
            A lower and an upper column.
        """
        levels = (probability("alpha", alpha) / 2, 1 - alpha / 2)
        if flag("obs", obs):
            ends = [self._uncertainty.quantile(q, self._scale, self._spread) for q in levels]
        else:
            ends = [ndtri(q) * self.se_mean for q in levels]
        return self.predicted_mean[:, None] + np.column_stack(ends)

    @checked
    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the predictions with both kinds of interval.

        Parameters
        ----------
        alpha : float
            One less the coverage.

        Returns
        -------
        DataFrame
            The columns of statsmodels' OLS: `mean`, `mean_se`, `mean_ci_lower`,
            `mean_ci_upper`, `obs_ci_lower` and `obs_ci_upper`.
        """
        columns = {"mean": self.predicted_mean, "mean_se": self.se_mean}
        for kind in ("mean", "obs"):
            lower, upper = self.conf_int(kind == "obs", alpha).T
            columns |= {f"{kind}_ci_lower": lower, f"{kind}_ci_upper": upper}
        return pd.DataFrame(columns, self.row_labels)


class SeriesPrediction(Prediction):
    """Predictions whose default interval is that of a new observation, as in ``AutoReg``."""

    def conf_int(self, obs: bool = True, alpha: float = 0.05) -> Array:
        """Give intervals for a new observation, or with ``obs=False`` for the mean."""
        # The first argument of AutoReg's is alpha.
        return (
            super().conf_int(True, obs)
            if isinstance(obs, float)
            else super().conf_int(obs, alpha)
        )


@dataclass(frozen=True, eq=False)
class FamilyPrediction(Prediction):
    """Predictions of a GLM, whose intervals keep to the range of its response."""

    _family: Any
    _trials: Array

    @checked
    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        """Give intervals for the mean, through the link; or for a new observation."""
        levels = np.array([probability("alpha", alpha) / 2, 1 - alpha / 2])
        mean, link = self.predicted_mean[:, None], self._family.link
        if flag("obs", obs):
            return self._quantiles(levels, mean, self.se_obs[:, None] ** 2)
        return link.inverse(
            link(mean) + ndtri(levels) * self.se_mean[:, None] * link.deriv(mean)
        )

    def _quantiles(self, levels: Array, mean: Array, variance: Array) -> Array:
        """Take a law of the family's kind with this mean and variance."""
        from scipy import stats

        kinds = {kind.__name__ for kind in type(self._family).__mro__}
        if kinds & {"Poisson", "NegativeBinomial"}:
            share = np.minimum(mean / variance, 1 - 1e-6)
            return stats.nbinom.ppf(levels, mean * share / (1 - share), share)
        if "Binomial" in kinds:
            trials = np.maximum(np.rint(self._trials), 1)[:, None]
            excess = trials * variance / (mean * (1 - mean)) - 1
            size = 1 / np.clip(excess / np.maximum(trials - 1, 1), 1e-6, 0.99) - 1
            return stats.betabinom.ppf(levels, trials, mean * size, (1 - mean) * size) / trials
        if "Gaussian" in kinds:
            return mean + ndtri(levels) * np.sqrt(variance)
        return stats.gamma.ppf(levels, mean**2 / variance, scale=variance / mean)
