"""The time-varying vector autoregression."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._limits import CELLS
from tvcoef._options import checked, holding_warnings, warn, whole_number
from tvcoef._progress import track
from tvcoef.data.sample import Sample
from tvcoef.data.systems import about_means, lag_places, system_samples
from tvcoef.dependence.volatility import rule_bandwidth
from tvcoef.exceptions import TVCoefWarning, UnitRootWarning
from tvcoef.models.backtesting import backtest
from tvcoef.models.base import SeriesModel
from tvcoef.models.estimation import Estimator, Options
from tvcoef.models.refitting import SystemRefitter
from tvcoef.models.regression import TVOLS
from tvcoef.models.system_options import window_of, with_mean
from tvcoef.reporting.escaping import fixed
from tvcoef.reporting.tables import Summary, Table
from tvcoef.results.display import Summarised
from tvcoef.results.equation.autoreg import stability
from tvcoef.results.system.backtest import SystemBacktest
from tvcoef.results.system.summary import collinear_shocks
from tvcoef.results.system.var import TVVARResults, options_of, whole_of


@dataclass(frozen=True, repr=False, eq=False)
class SystemOrderSelection(Summarised):
    """The order of a system, by information criteria.

    Attributes
    ----------
    table : DataFrame
        A row for each `order`, from the best by `bic` down, with `aic` and `hqic`.
    model : TVVAR
        The system of the best order, on all the rows that it can use.
    """

    table: pd.DataFrame
    model: "TVVAR"

    @property
    def order(self) -> int:
        """The number of lags that BIC prefers."""
        return self.selected_orders["bic"]

    @property
    def lags(self) -> list[int]:
        """The lags, from 1 up to the order."""
        return list(range(1, self.order + 1))

    @property
    def selected_orders(self) -> dict[str, int]:
        """The order that each criterion prefers."""
        return {str(name): int(k) for name, k in self.table.set_index("order").idxmin().items()}

    def summary(self) -> Summary:
        """Give the criteria as a table."""
        rows = [[str(k), *map(fixed, rest)] for k, *rest in self.table.itertuples(index=False)]
        return Summary(
            "Order of the System", [Table(list(self.table), rows, "From the best by BIC")]
        )


class TVVAR:
    """A vector autoregression whose coefficients and covariance change smoothly over time.

    Names follow statsmodels' ``VAR``: ``const``, ``trend``, ``L1.y``. `fit` warns where
    the largest local root reaches 1.

    Parameters
    ----------
    endog : array_like
        The series, one column each.
    lags : int or list of int
        The order, or the lags to include.
    exog, trend, time, missing
        As for `TVAutoReg`. `time` may also name a column of `endog`.
    varying : list, optional
        The regressors whose coefficients vary, in every equation; by default all. With
        none, the covariance is constant too, and this is the ordinary VAR. Beside a
        ``const`` that does not vary, lags that do are measured from their means.

    Examples
    --------
    >>> data = tvcoef.datasets.us_macro.load_pandas().data[1:]
    >>> res = tvcoef.TVVAR(data[["infl", "unemp", "tbilrate"]].diff(), 2).fit()
    >>> res.forecast(4).shape
    (4, 3)
    """

    _equations: list[SeriesModel]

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
        self._attach(system_samples(endog, lags, exog, trend, varying, time, missing))

    @classmethod
    def _of(cls, samples: list[Sample]) -> "TVVAR":
        model = cls.__new__(cls)
        model._attach(samples)
        return model

    def _attach(self, samples: list[Sample]) -> None:
        CELLS.check(
            4 * len(samples) * samples[0].x.size, "This system, with its paths and slopes,"
        )
        estimator = Estimator(
            pooled=np.isin(np.arange(len(samples[0].names)), lag_places(samples))
        )
        self._equations = [TVOLS._of(sample, estimator) for sample in samples]

    @property
    def endog_names(self) -> list[str]:
        """The names of the series."""
        return [own.endog_names for own in self._equations]

    @property
    def exog_names(self) -> list[str]:
        """The names of the regressors of each equation."""
        return list(self._equations[0].exog_names)

    @property
    def varying(self) -> list[str]:
        """The names of those whose coefficients vary."""
        return self._equations[0].varying

    @property
    def ar_lags(self) -> list[int]:
        """The lags of the model."""
        return list(self._equations[0]._sample.own_lags)

    @property
    def nobs(self) -> int:
        """The number of rows that are used."""
        return self._equations[0].nobs

    @checked
    def fit(
        self,
        *,
        smoother: str = "penalized",
        df: Mapping[str, float] | float | None = None,
        bandwidth: Any = "gcv",
        kernel: str = "epanechnikov",
        method: str = "auto",
        reweight: bool = False,
        mean: str | None = None,
        sigma_bandwidth: Any = None,
    ) -> TVVARResults:
        """Fit each equation, and then the covariance of their innovations.

        Parameters
        ----------
        smoother : {"penalized", "kernel"}
            The penalised fit draws an equation's lags towards one degree of movement.
        df, bandwidth, kernel, method, reweight
            As for `TVOLS.fit`, in every equation.
        mean : {"fixed", "moving"}, optional
            Whether the series return to one mean, or to a path. A moving mean takes over the
            slow part of every response. It is the default of the kernel, and where `df` gives
            ``"const"`` more than 1; otherwise the mean is fixed.
        sigma_bandwidth : float or str, optional
            One window for the whole covariance: a share of the span, a duration such as
            ``"5Y"``, or infinity for a constant one. By default each shock has its own
            volatility, which can follow a spike, and only their correlations have a window.

        Returns
        -------
        TVVARResults
        """
        options = Options(smoother, bandwidth, kernel, method, df=df, reweight=reweight)
        samples = [own._sample.with_data() for own in self._equations]
        known = window_of(samples[0], sigma_bandwidth)
        options, is_centred = with_mean(samples[0], options, mean)
        model = self._of(about_means(samples)) if is_centred else self
        equations = [own._fit(options) for own in track(model._equations, "Equations")]
        results = TVVARResults(model, equations, self._of, known)
        if (tied := whole_of(results).system.tied).any():
            warn(TVCoefWarning(collinear_shocks(list(np.array(self.endog_names)[tied]))))
        if results.largest_root.max() >= 1:
            warn(UnitRootWarning(stability(results.largest_root)))
        return results

    def backtest(
        self,
        start: Any = 0.5,
        *,
        horizon: int = 1,
        step: int = 1,
        gap: int = 0,
        n_jobs: int | None = None,
        **fit_options: Any,
    ) -> SystemBacktest:
        """Fit on the past alone at each time, and score the forecasts of every series.

        Parameters
        ----------
        start, horizon, step, gap, n_jobs
            As for `TVOLS.backtest`. Any `exog` is taken as known.
        **fit_options
            As for `fit`.

        Returns
        -------
        SystemBacktest
            One-sided paths, forecasts, and scores beside two constant VARs.
        """
        whole = whole_of(self.fit(**fit_options))
        fits = list(whole.equations.values())
        refitter = SystemRefitter(self._of, options_of(whole))
        tests = backtest(fits, refitter, start, horizon, step, gap, n_jobs)
        return SystemBacktest(dict(zip(whole.names, tests, strict=True)))

    @classmethod
    @checked
    def select_order(
        cls,
        endog: Any,
        maxlag: int,
        *,
        exog: Any = None,
        trend: str = "c",
        varying: Any = None,
        time: Any = None,
    ) -> SystemOrderSelection:
        """Choose the order, from 0 to `maxlag`, from penalised fits on the same rows.

        Each criterion is the mean log determinant of the moving covariance, plus a
        price for each effective degree of freedom.

        Parameters
        ----------
        endog, exog, trend, varying, time
            As for the model of order `maxlag`.
        maxlag : int
            The highest order to consider.

        Returns
        -------
        SystemOrderSelection
            The `order`, the `table` of criteria, and the chosen `model`.
        """
        maxlag = whole_number("maxlag", maxlag, 1)
        full = cls(endog, maxlag, exog=exog, trend=trend, varying=varying, time=time)
        samples, nobs, rows = [own._sample for own in full._equations], full.nobs, []
        terms, size = samples[0].formula.terms, len(samples)
        kept = {k: terms[: len(terms) - size * (maxlag - k)] for k in range(maxlag + 1)}
        kept = {order: own for order, own in kept.items() if own}
        window = rule_bandwidth(nobs) if samples[0].varying.any() else None
        prices = np.array([2, np.log(nobs), 2 * np.log(np.log(nobs))]) / nobs
        for order, own in kept.items():
            with holding_warnings():
                fit = cls._of([sample.with_terms(own) for sample in samples]).fit(
                    sigma_bandwidth=window
                )
            edf = fit.edf.sum().to_numpy()
            spread = np.linalg.slogdet(whole_of(fit).system.sigma)[1].mean()
            spread += np.log(1 - edf / nobs).sum()
            rows.append([order, *(spread + prices * edf.sum())])
        table = pd.DataFrame(rows, columns=["order", "aic", "bic", "hqic"]).sort_values("bic")
        table.index = pd.RangeIndex(1, len(table) + 1, name="rank")
        best = kept[table["order"].iloc[0]]
        return SystemOrderSelection(
            table, cls._of([sample.with_terms(best, same_rows=False) for sample in samples])
        )


def equations_of(model: TVVAR) -> list[SeriesModel]:
    """Give the model of each equation, for saving."""
    return model._equations


def restored_system(samples: list[Sample], equations: list[Any], known: dict[str, Any]) -> Any:
    """Give a saved system or, with the results of its equations, its results."""
    model = TVVAR._of(samples)
    return TVVARResults(model, equations, TVVAR._of, known) if equations else model
