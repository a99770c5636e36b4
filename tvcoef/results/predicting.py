"""Predictions and forecasts of a fit."""

from typing import Any

import numpy as np
import pandas as pd

from tvcoef._limits import HORIZON, STEPS
from tvcoef._options import whole_number
from tvcoef._typing import Array
from tvcoef.data.appending import appended
from tvcoef.data.newdata import NewRows
from tvcoef.data.sample import Sample
from tvcoef.data.time.dates import looks_like_date
from tvcoef.data.time.timeline import written
from tvcoef.exceptions import TimeError
from tvcoef.results.fitted import Fitted
from tvcoef.results.predictions import Prediction
from tvcoef.results.projecting import Projection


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
    rows = None if exog is None else NewRows.given(fit.sample, exog, time)
    return labelled(fit, project(fit, rows).mean, rows, exog)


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
    rows = None if exog is None else NewRows.given(fit.sample, exog, time)
    return project(fit, rows).with_uncertainty(fit.analysis.uncertainty)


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
    return labelled(fit, project(fit, rows).mean, rows)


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
    return project(fit, following(fit, steps, exog)).with_uncertainty(fit.analysis.uncertainty)


def following(fit: Fitted, steps: Any, exog: Any) -> NewRows:
    """Give the rows of the steps after the sample."""
    if exog is None and hasattr(steps, "columns"):
        steps, exog = None, steps
    if isinstance(steps, str) or looks_like_date(steps):
        steps = _steps_until(fit, steps)
    if steps is not None:
        limit = STEPS if fit.sample.is_recursive else HORIZON
        limit.check(whole_number("steps", steps, 1), "This forecast")
    return NewRows.following(fit.sample, steps, exog)


def _steps_until(fit: Fitted, date: Any) -> int:
    span, timeline = fit.sample.span, fit.sample.source.timeline
    end = timeline.read(pd.Series([date]), "steps", last=True)
    steps = timeline.steps_until(span.rows[-1], end, span.step)
    if steps < 1:
        raise TimeError(
            f"A forecast starts after {span.ends[1]}, so it cannot end at "
            f"{date}. Use predict() for times within the sample."
        )
    return steps


def project(fit: Fitted, rows: NewRows | None = None) -> Projection:
    """Apply the coefficients at their times to new rows, or else to the sample."""
    if rows is None:
        sample = fit.sample.with_data()
        paths = fit.analysis.fit.paths
        return Projection(
            sample.x, paths, sample.span.t, sample.labels, sample.extras, fit.family
        )
    beta = fit.coefficients(fit.sample.span.rescale(rows.positions), rows.times)
    return Projection.of(rows, beta, fit.family)


def labelled(fit: Fitted, values: Array, rows: NewRows | None, exog: Any = None) -> Any:
    """Give predictions as a Series, unless they were asked for in arrays."""
    sample = fit.sample
    if rows is None:
        return pd.Series(values, sample.labels) if sample.labelled else values
    is_array = isinstance(exog, np.ndarray | list | tuple)
    if rows.is_forecast:
        is_array = not (sample.labelled or sample.source.timeline.is_dated)
    return values if is_array else pd.Series(values, rows.index)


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
    t, read = times_within(fit, times, "paths_at()")
    return pd.DataFrame(fit.coefficients(t, read).T, read, fit.sample.names)


def times_within(fit: Fitted, times: Any, name: str) -> tuple[Array, pd.Index]:
    """Read times that must lie within the sample, and rescale them."""
    span, timeline = fit.sample.span, fit.sample.source.timeline
    given = pd.Series([times] if np.ndim(times) == 0 else times)
    read = timeline.read(given, name) if len(given) else timeline.times[:0]
    t = span.rescale(timeline.locate(read))
    if len(given) and t.min() < span.t[0]:  # Lags may have taken the first rows of a period.
        last = span.rescale(timeline.locate(timeline.read(given, name, last=True)))
        is_begun = (t < span.t[0]) & (last >= span.t[0])
        t, read = np.where(is_begun, span.t[0], t), read.where(~is_begun, span.times[0])
    outside = (t < span.t[0] - 1e-12) | (t > span.t[-1] + 1e-12)
    if outside.any():
        raise TimeError(
            f"{written(read[outside])[0]} lies outside the sample, which runs from "
            f"{' to '.join(span.ends)}. Give times in those terms; after the sample, "
            "use predict() or forecast()."
        )
    return t, read


def append(fit: Fitted, new_rows: Any, exog: Any = None, *, weights: Any = None) -> Any:
    """Fit again with more rows, by the same options.

    Parameters
    ----------
    new_rows : DataFrame or array_like
        Rows after the sample, with the response. For a model from arrays, they may
        be the response alone.
    exog : array_like, optional
        For a model from arrays, their regressors.
    weights : array_like, optional
        Their weights, if the model's were given as an array.

    Returns
    -------
    TVOLSResults
        New results. Smoothness that was left to the data is chosen again.
    """
    return refitted(fit, new_rows, exog, {"weights": weights})


def refitted(fit: Fitted, new_rows: Any, exog: Any, extras: dict[str, Any]) -> Any:
    """Give the results of the same model and options with more rows."""
    sample = fit.sample.with_data()
    longer = Sample.build(
        sample.formula, appended(sample, new_rows, exog, extras), sample.labelled
    )
    return fit.rebuild(longer, None).fit(**fit.analysis.fit.options)
