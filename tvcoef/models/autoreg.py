"""The time-varying autoregression (section 4.4)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._options import checked, is_number, warn, whole_number
from tvcoef._typing import Array, Indices
from tvcoef.data.arrays import autoregression_sample, lag_columns
from tvcoef.data.newdata import NewRows
from tvcoef.data.timeline import where
from tvcoef.dependence.autoregression import largest_root
from tvcoef.exceptions import FormulaError, TimeError, UnitRootWarning
from tvcoef.models.predicting import Prediction
from tvcoef.models.regression import TVOLS
from tvcoef.models.results import TVOLSResults
from tvcoef.models.selection import Selector, VariableSelection
from tvcoef.smoothing.grid import Grid

#: Beyond this many rows times lags squared, roots are found on a grid.
_ROOT_WORK = 500_000


class TVAutoRegResults(TVOLSResults):
    """The results of a time-varying autoregression: `TVOLSResults`, and roots."""

    @property
    def ar_lags(self) -> list[int]:
        """The lags of the model."""
        return list(lag_columns(self._sample))

    @property
    def largest_root(self) -> pd.Series:
        """The largest inverse root in modulus at each time; under 1 is stable."""
        return pd.Series(self._roots, self._sample.span.times, name="largest_root", copy=True)

    @checked
    def predict(self, start: Any = None, end: Any = None, *, exog_oos: Any = None) -> Any:
        """Predict one step ahead within the sample, and forecast beyond it.

        Parameters
        ----------
        start, end : int or date, optional
            The first and the last time: positions in the data, counted from 0,
            or dates. By default the ends of the sample.
        exog_oos : array_like, optional
            The exogenous regressors in the steps after the sample.

        Returns
        -------
        Series or ndarray
            The predictions; NaN where a lag is not known. A Series leaves out
            the times at which the data hold nothing.
        """
        inside, after, wanted = self._range(start, end, exog_oos)
        mean = np.full(len(inside), np.nan)
        mean[self._sample.rows] = self._fitted_or_nan
        times = inside
        if after is not None:
            mean, times = np.append(mean, self._project(after)[0]), inside.append(after.times)
        if self._sample.labelled or self._sample.source.timeline.is_dated:
            return pd.Series(mean, times).iloc[wanted[wanted >= 0]]
        return np.where(wanted >= 0, mean[wanted], np.nan)

    @checked
    def get_prediction(
        self, start: Any = None, end: Any = None, *, exog_oos: Any = None
    ) -> Prediction:
        """Predict with standard errors and intervals.

        Parameters
        ----------
        start, end, exog_oos
            As for `predict`.

        Returns
        -------
        Prediction
        """
        inside, after, wanted = self._range(start, end, exog_oos)
        sample = self._sample
        mean, t = np.full((2, len(inside)), np.nan)
        x = np.full((len(self.params), len(inside)), np.nan)
        mean[sample.rows], t[:] = self._fitted_or_nan, 1.0
        if sample.has_data:
            x[:, sample.rows], t[sample.rows] = sample.x, sample.span.t
        parts = [self._prediction(mean, x, t, inside)]
        parts += [] if after is None else [self._with_uncertainty(after)]
        return Prediction._joined(parts, wanted[wanted >= 0])

    @property
    def _fitted_or_nan(self) -> Any:
        return self.fittedvalues if self._sample.has_data else np.nan

    def _range(
        self, start: Any, end: Any, exog: Any
    ) -> tuple[pd.Index, NewRows | None, Indices]:
        """Give the sample's times, the steps after it, and which of all are wanted.

        A wanted position whose row was empty is marked by -1.
        """
        source, count = self._sample.source, int(self._sample.rows[-1]) + 1
        places = source.places[:count]
        places = places if (np.diff(places) > 0).all() else np.arange(count)
        first = 0 if start is None else int(np.ceil(self._position(start, places)))
        last = max(places[-1], first) if end is None else int(self._position(end, places))
        if last < first:
            raise TimeError(f"end, {end!r}, lies before start, {start!r}. Swap them.")
        if first <= places[-1]:
            self._sample.with_data()
        after, steps = None, last - int(places[-1])
        if steps > 0:
            after = self._following(steps, None if exog is None else exog[:steps])
            places = np.append(places, last - np.arange(steps)[::-1])
        wanted = pd.Index(places).get_indexer(pd.RangeIndex(first, last + 1))
        return source.timeline.times[:count], after, wanted

    def _position(self, time: Any, places: Indices) -> float:
        """Give the position of a time among the rows as they were given."""
        if isinstance(time, int | np.integer) and is_number(time):
            return whole_number("A position", time + places[-1] + 1 if time < 0 else time, 0)
        timeline = self._sample.source.timeline
        known = timeline.positions[: len(places)]
        position = timeline.locate(timeline.read(pd.Series([time]), "start or end"))[0]
        beyond = max(position - known[-1], 0) / timeline.usual_step
        return round(float(np.interp(position, known, places) + beyond), 6)

    @cached_property
    def _roots(self) -> Array:
        columns, t = lag_columns(self._sample), self._sample.span.t
        order = max(columns, default=0)
        is_large = self.nobs * order**2 > _ROOT_WORK
        grid = (Grid.coarse if is_large else Grid.full)(t, self.bandwidth)
        lags = np.zeros((len(grid.rows), order))
        for lag, column in columns.items():
            lags[:, lag - 1] = self._fit.paths[column, grid.rows]
        return grid.interpolate(largest_root(lags), t)

    def _warn(self) -> None:
        if self._roots.max() >= 1:
            warn(UnitRootWarning(self._notes()[0]))

    def _notes(self) -> list[str]:
        explosive = self._roots >= 1
        if not explosive.any():
            return [f"The largest local root is {self._roots.max():.3f}; under 1 is stable."]
        return [
            f"The largest local root reaches 1 in {where(self._sample.span.times[explosive])}, "
            f"and is up to {self._roots.max():.3f}. The series is not locally stationary "
            "there, so tests and forecasts are unreliable. Try differencing it."
        ]


@dataclass(frozen=True, repr=False, eq=False)
class OrderSelection(VariableSelection):
    """The order that VIC chose. As `VariableSelection`, with a row for each order."""

    @property
    def order(self) -> int:
        """The number of lags."""
        return int(self.table["order"].iloc[0])

    @property
    def lags(self) -> list[int]:
        """The lags, from 1 up to the order."""
        return list(range(1, self.order + 1))

    @cached_property
    def model(self) -> TVOLS:
        """The autoregression of that order, on all the rows that it can use."""
        return self._with_roles({}, same_rows=False)


class TVAutoReg(TVOLS):
    """An autoregression whose coefficients may change smoothly over time.

    Names follow statsmodels' ``AutoReg``: ``const``, ``trend``, ``y.L1``.
    `fit` warns where the largest local root reaches 1.

    Parameters
    ----------
    endog : array_like
        The series.
    lags : int or list of int
        The order, or the lags to include.
    exog : array_like, optional
        Exogenous regressors.
    trend : {"c", "n", "t", "ct"}
        A constant, nothing, a linear trend, or both.
    varying : list, optional
        The columns whose coefficients vary: names, positions or a mask. By
        default all, except for the constant and the trend of ``"ct"``.
    time : array_like, optional
        As for `TVOLS`.
    missing : {"drop", "raise"}
        What to do about missing values. A lag does not reach across them.

    Examples
    --------
    >>> inflation = tvcoef.datasets.us_macro.load_pandas().data["infl"]
    >>> res = tvcoef.TVAutoReg(inflation, 2, varying=["const", "infl.L1"]).fit()
    >>> res.get_forecast(4).summary_frame().shape
    (4, 6)
    """

    _results_class = TVAutoRegResults

    @checked
    def __init__(
        self,
        endog: Any,
        lags: Any,
        *,
        exog: Any = None,
        trend: str = "c",
        varying: Any = None,
        time: Any = None,
        missing: str = "drop",
    ) -> None:
        self._attach(autoregression_sample(endog, lags, exog, trend, varying, time, missing))

    @classmethod
    def from_formula(cls, *args: Any, **kwargs: Any) -> Any:
        """Not available: write ``tvols("y ~ tv(1, lag(y, 1))", data)`` instead."""
        raise FormulaError("TVAutoReg takes arrays. Write tvols('y ~ tv(1, lag(y, 1))', data).")

    @property
    def ar_lags(self) -> list[int]:
        """The lags of the model."""
        return list(lag_columns(self._sample))

    @classmethod
    @checked
    def select_order(
        cls,
        endog: Any,
        maxlag: int,
        *,
        exog: Any = None,
        trend: str = "c",
        time: Any = None,
        bandwidth: Any = "gcv",
        penalty: float | None = None,
        refit: bool = True,
        kernel: str = "epanechnikov",
    ) -> OrderSelection:
        """Choose the order, from 0 to `maxlag`, by VIC on the same rows.

        Parameters
        ----------
        endog, exog, trend, time
            As for the model.
        maxlag : int
            The highest order to consider.
        bandwidth, penalty, refit, kernel
            As for `select_variables`. Lags are strongly correlated, so each
            order is refitted by default.

        Returns
        -------
        OrderSelection
            The lags, the ranked orders and the chosen model.
        """
        highest = whole_number("maxlag", maxlag, 1)
        model = cls(endog, highest, exog=exog, trend=trend, time=time)
        lag_of = np.zeros(len(model.exog_names), dtype=int)
        lag_of[list(lag_columns(model._sample).values())] = model.ar_lags
        nested = lag_of <= np.arange(highest + 1)[:, None]
        selector = Selector(model, bandwidth, penalty, refit, kernel)
        criterion, ranking = selector.run(lambda criterion: criterion.rank(nested))
        fields = selector.fields(criterion, ranking)
        fields["table"].insert(0, "order", (ranking.subsets * lag_of).max(axis=1))
        return OrderSelection(**fields)
