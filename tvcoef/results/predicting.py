"""Predictions and forecasts of a fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.special import ndtri

from tvcoef._limits import ROWS, STEPS
from tvcoef._options import checked, flag, listing, probability, whole_number
from tvcoef._typing import Array, Indices
from tvcoef.data.newdata import NewRows
from tvcoef.data.time.dates import looks_like_date
from tvcoef.data.time.timeline import where, written
from tvcoef.exceptions import DataError, TimeError
from tvcoef.inference.prediction import Uncertainty
from tvcoef.results.fitted import Fitted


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


def predict(fit: Fitted, exog: Any = None, *, time: Any = None) -> Any:
    """Predict the response in new rows.

    Within the sample the paths are used. They are two-sided, so they use
    later data: such predictions are not forecasts. After the sample the
    last coefficients are held, and lags continue from the sample's tail.

    Parameters
    ----------
    exog : DataFrame or array_like, optional
        The new rows, with their times where the sample had its own. Rows
        without times are the sample's if they are as many or repeat its
        first rows; otherwise they follow it. By default, the sample.
    time : str or array_like, optional
        The times of the new rows, if they are held elsewhere.

    Returns
    -------
    Series or ndarray
        A value for each row; NaN where a regressor is missing.
    """
    if exog is None:
        return pd.Series(fit.fitted, fit.sample.labels) if fit.sample.labelled else fit.fitted
    rows = NewRows.given(fit.sample, exog, time)
    mean = project(fit, rows)[0]
    is_array = isinstance(exog, np.ndarray | list | tuple)
    return mean if is_array else pd.Series(mean, rows.index)


def get_prediction(fit: Fitted, exog: Any = None, *, time: Any = None) -> Prediction:
    """Predict with standard errors and intervals.

    Parameters
    ----------
    exog, time
        As for `predict`.

    Returns
    -------
    Prediction
    """
    if exog is None:
        sample = fit.sample.with_data()
        return prediction(fit, fit.fitted, sample.x, sample.span.t, sample.labels)
    return with_uncertainty(fit, NewRows.given(fit.sample, exog, time))


def forecast(fit: Fitted, steps: Any = None, exog: Any = None) -> Any:
    """Forecast the steps after the sample, holding the last coefficients.

    Parameters
    ----------
    steps : int or date, optional
        How many steps, or the date of the last. By default one step, or as
        many as `exog` has rows.
    exog : DataFrame or array_like, optional
        The regressors in those steps. Lags of the response are not needed.

    Returns
    -------
    Series or ndarray
        The forecasts, labelled by time.
    """
    rows = following(fit, steps, exog)
    mean = project(fit, rows)[0]
    is_labelled = fit.sample.labelled or fit.sample.source.timeline.is_dated
    return pd.Series(mean, rows.index) if is_labelled else mean


def get_forecast(fit: Fitted, steps: Any = None, exog: Any = None) -> Prediction:
    """Forecast with standard errors and intervals.

    The intervals allow for the errors and for the estimated coefficients,
    but not for changes in the coefficients after the sample.

    Parameters
    ----------
    steps, exog
        As for `forecast`.

    Returns
    -------
    Prediction
    """
    return with_uncertainty(fit, following(fit, steps, exog))


def following(fit: Fitted, steps: Any, exog: Any) -> NewRows:
    """Give the rows of the steps after the sample."""
    if exog is None and hasattr(steps, "columns"):
        steps, exog = None, steps
    if looks_like_date(steps):
        steps = _steps_until(fit, steps)
    if steps is not None:
        ROWS.check(whole_number("steps", steps, 1), "This forecast")
    return NewRows.following(fit.sample, steps, exog)


def _steps_until(fit: Fitted, date: Any) -> int:
    sample, timeline = fit.sample, fit.sample.source.timeline
    end = timeline.locate(timeline.read(pd.Series([date]), "steps"))[0]
    steps = int((end - timeline.positions[sample.rows[-1]]) / timeline.usual_step + 1e-6)
    if steps < 1:
        raise TimeError(
            f"A forecast starts after {sample.span.ends[1]}, so it cannot end at "
            f"{date}. Use predict() for times within the sample."
        )
    return steps


def project(fit: Fitted, rows: NewRows) -> tuple[Array, Array, Array]:
    """Give the means, the design and the coefficients, feeding forecasts back."""
    beta = fit.coefficients(fit.sample.span.rescale(rows.positions), rows.times)
    unknown = rows.unknown
    STEPS.check(len(unknown), "This forecast")
    forecasts = np.full(len(unknown), np.nan)
    x = rows.design()
    for i, row in enumerate(unknown[:-1]):
        forecasts[i] = x[:, row] @ beta[:, row]
        x = rows.design(forecasts)
    mean = np.einsum("jt,jt->t", x, beta)
    if np.isnan(mean).any() and rows.absent:
        raise DataError(
            f"The lags of {listing(rows.absent)} are not known in "
            f"{where(rows.times[np.isnan(mean)])}. Pass that column in exog."
        )
    return mean, x, beta


def with_uncertainty(fit: Fitted, rows: NewRows) -> Prediction:
    """Predict new rows, allowing for the errors of the forecasts that they lag."""
    mean, x, beta = project(fit, rows)
    t, unknown = fit.sample.span.rescale(rows.positions), rows.unknown
    inherited = np.zeros(len(mean))
    if len(unknown) > 1:
        # Each forecast passes its error on to the rows that lag it.
        step = fit.analysis.uncertainty.scale(t[unknown])
        passed = np.zeros((len(mean), len(unknown)))
        for i, nudge in enumerate(np.diag(1e-4 * step)[:-1]):
            moved = rows.design(mean[unknown] + nudge) - x
            passed[:, i] = np.nan_to_num(np.einsum("jt,jt->t", moved, beta) / nudge[i])
        chain = np.eye(len(unknown)) - passed[unknown]
        passed = solve_triangular(chain.T, passed.T).T
        x = x + np.nan_to_num(x[:, unknown]) @ passed.T
        inherited = np.linalg.norm(passed * step, axis=1)
    return prediction(fit, mean, x, t, rows.index, inherited)


def prediction(
    fit: Fitted, mean: Array, x: Array, t: Array, labels: pd.Index, inherited: Any = 0.0
) -> Prediction:
    """Give the means of a (p, rows) design their standard errors."""
    uncertainty = fit.analysis.uncertainty
    deviation = uncertainty.mean_deviation(x, t)
    spread = np.hypot(deviation, inherited)
    return Prediction(mean, deviation, labels, uncertainty.scale(t), spread, uncertainty)


def paths_at(fit: Fitted, times: Any) -> pd.DataFrame:
    """Estimate the coefficients at other times within the sample.

    Parameters
    ----------
    times : scalar or array_like
        Dates, periods or numbers, in the terms of the index of `paths`.

    Returns
    -------
    DataFrame
        A row for each time.
    """
    span, timeline = fit.sample.span, fit.sample.source.timeline
    given = pd.Series([times] if np.ndim(times) == 0 else times)
    read = timeline.read(given, "paths_at()") if len(given) else timeline.times[:0]
    t = span.rescale(timeline.locate(read))
    outside = (t < span.t[0] - 1e-12) | (t > span.t[-1] + 1e-12)
    if outside.any():
        raise TimeError(
            f"{written(read[outside])[0]} lies outside the sample, which runs from "
            f"{' to '.join(span.ends)}. Give times in those terms; after the sample, "
            "use predict() or forecast()."
        )
    return pd.DataFrame(fit.coefficients(t, read).T, read, fit.sample.names)
