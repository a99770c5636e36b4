"""The time-varying autoregression (section 4.4)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tvcoef._options import checked, warn, whole_number
from tvcoef.data.arrays import autoregression_sample
from tvcoef.exceptions import FormulaError, UnitRootWarning
from tvcoef.models.base import SeriesModel
from tvcoef.models.regression import TVOLS
from tvcoef.models.selection import Selector, VariableSelection
from tvcoef.results.equation.autoreg import TVAutoRegResults, stability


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
    def model(self) -> SeriesModel:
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

    def _warn(self, results: Any) -> None:
        if results.largest_root.max() >= 1:
            warn(UnitRootWarning(stability(results.largest_root)))

    @property
    def ar_lags(self) -> list[int]:
        """The lags of the model."""
        return list(self._sample.own_lags)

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
        lag_of[list(model._sample.own_lags.values())] = model.ar_lags
        nested = lag_of <= np.arange(highest + 1)[:, None]
        selector = Selector(model, bandwidth, penalty, refit, kernel)
        criterion, ranking = selector.run(lambda criterion: criterion.rank(nested))
        fields = selector.fields(criterion, ranking)
        fields["table"].insert(0, "order", (ranking.subsets * lag_of).max(axis=1))
        return OrderSelection(**fields)
