"""Forecasts of a vector autoregression."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tvcoef._options import checked, probability
from tvcoef._typing import Array
from tvcoef.data.arrays import as_columns
from tvcoef.data.time.timeline import where
from tvcoef.exceptions import DataError
from tvcoef.inference.responses import forecast_variances
from tvcoef.results.predicting import following
from tvcoef.results.responses import Whole


@dataclass(frozen=True, eq=False)
class SystemForecast:
    """Forecasts of every series, with normal intervals.

    Attributes
    ----------
    predicted_mean : DataFrame
        The forecasts.
    """

    predicted_mean: pd.DataFrame
    _whole: Whole
    _design: Array

    @property
    def se_mean(self) -> pd.DataFrame:
        """Their standard errors from the estimated coefficients alone."""
        system = self._whole.system
        with np.errstate(over="ignore", invalid="ignore"):
            drawn = _run(self._whole, system.paths[..., -1:] + system.last_draws, self._design)
        # Quantiles, as a few draws may be explosive.
        return self._labelled(
            np.diff(np.nanquantile(drawn, [0.1587, 0.8413], axis=-1), axis=0)[0] / 2
        )

    @property
    def se_obs(self) -> pd.DataFrame:
        """Their standard errors as forecasts of new observations."""
        system = self._whole.system
        lags = system.lag_matrices(system.paths[..., -1])
        return np.sqrt(
            self.se_mean**2
            + forecast_variances(lags, system.sigma[-1], len(self.predicted_mean))
        )

    @checked
    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give intervals for new observations, with columns (series, "lower" or "upper")."""
        return (
            self.summary_frame(alpha)
            .filter(like="obs_ci")
            .rename(columns=lambda c: c.removeprefix("obs_ci_"), level=1)
        )

    @checked
    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the columns of `Prediction.summary_frame` under each series."""
        mean, size = self.predicted_mean, -ndtri(probability("alpha", alpha) / 2)
        parts = {"mean": mean, "mean_se": self.se_mean}
        for kind, error in (("mean", parts["mean_se"]), ("obs", self.se_obs)):
            parts |= {
                f"{kind}_ci_lower": mean - size * error,
                f"{kind}_ci_upper": mean + size * error,
            }
        return pd.concat(
            {name: pd.DataFrame({k: part[name] for k, part in parts.items()}) for name in mean},
            axis=1,
        )

    def _labelled(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, self.predicted_mean.index, self.predicted_mean.columns)


def forecast(whole: Whole, steps: Any, exog: Any) -> SystemForecast:
    """Forecast from the last coefficients. Later values of the series are never used."""
    if exog is None and hasattr(steps, "columns"):
        steps, exog = None, steps
    if exog is not None:
        frame, is_named = as_columns(exog, "exog")
        wanted = [name for name in whole.first.sample.source.columns if name not in whole.names]
        if not is_named and frame.shape[1] != len(wanted):
            raise DataError(
                f"exog has {frame.shape[1]} columns, but the model needs {len(wanted)}."
            )
        exog = (
            frame.drop(columns=whole.names, errors="ignore")
            if is_named
            else frame.set_axis(wanted, axis=1)
        )
    rows = following(whole.first, steps, exog)
    design = rows.design()
    mean = _run(whole, whole.system.paths[..., -1:], design)[..., 0]
    if np.isnan(mean).any():
        raise DataError(
            f"There is no forecast for {where(rows.times[np.isnan(mean).any(axis=1)])}: a "
            "regressor or one of the last observations is missing. Fill it in."
        )
    return SystemForecast(pd.DataFrame(mean, rows.index, whole.names), whole, design)


def _run(whole: Whole, coefficients: Array, design: Array) -> Array:
    """Give the (steps, k, draws) forecasts of (k, p, draws) coefficients."""
    forecasts = np.empty((design.shape[1], len(coefficients), coefficients.shape[-1]))
    for step, known in enumerate(design.T):
        x = np.repeat(known[:, None], coefficients.shape[-1], axis=1)
        for lag, columns in enumerate(whole.system.places[:step], start=1):
            x[columns[columns >= 0]] = forecasts[step - lag, columns >= 0]
        forecasts[step] = np.einsum("ejd,jd->ed", coefficients, x)
    return forecasts
