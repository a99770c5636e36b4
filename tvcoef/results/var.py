"""The results of a vector autoregression."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._files import write_pickle
from tvcoef._options import checked, flag, listing, whole_number
from tvcoef._typing import Mask, Seed
from tvcoef.data.arrays import lag_places
from tvcoef.data.sample import Sample
from tvcoef.exceptions import TVCoefError
from tvcoef.inference.options import checked_draws
from tvcoef.inference.responses import impulse_responses, variance_shares
from tvcoef.inference.statistic import involved
from tvcoef.inference.system import System
from tvcoef.reporting.plots import Canvas, PathPanel, plot_paths
from tvcoef.reporting.tables import Summary
from tvcoef.results.bands import BAND_KINDS
from tvcoef.results.hypotheses import HypothesisTest
from tvcoef.results.plotting import time_axis
from tvcoef.results.regression import fitted_of, forget_data
from tvcoef.results.responses import Responses, Spillovers, Whole
from tvcoef.results.var_forecasts import SystemForecast, forecast
from tvcoef.results.var_summary import summarise, summary_tests


class TVVARResults:
    """The results of a time-varying vector autoregression.

    Attributes
    ----------
    model : TVVAR
    equations : dict
        The `TVOLSResults` of each series. Their own tests and bands take the other
        series as given.
    """

    def __init__(
        self,
        model: Any,
        equations: list[Any],
        model_of: Callable[[list[Sample]], Any],
        known: Mapping[str, Any],
    ) -> None:
        self.model, self._model_of = model, model_of
        self.equations = dict(zip(model.endog_names, equations, strict=True))
        fits = [fitted_of(own) for own in equations]
        places = lag_places([fit.sample for fit in fits])
        system = System([fit.analysis for fit in fits], places, fits[0].sample.span.t, known)
        self._whole = Whole(system, fits[0], list(self.equations))

    @property
    def names(self) -> list[str]:
        """The names of the series."""
        return list(self.equations)

    @property
    def nobs(self) -> int:
        """The number of rows that were used."""
        return self._whole.first.sample.nobs

    @property
    def k_ar(self) -> int:
        """The longest lag."""
        return len(self._whole.system.places)

    @property
    def smoother(self) -> str:
        """The smoother: "penalized" or "kernel"."""
        return self._whole.first.analysis.choice.name

    @property
    def varying(self) -> list[str]:
        """The regressors that vary, whose entries in `params` are time averages."""
        return list(self.model.varying)

    @property
    def params(self) -> pd.DataFrame:
        """The constants and time averages, with a column for each equation."""
        return self._by_regressor("params")

    @property
    def bse(self) -> pd.DataFrame:
        """Their standard errors."""
        return self._by_regressor("bse")

    @property
    def tvalues(self) -> pd.DataFrame:
        """Their z values, less the bias from each equation's own lags."""
        return self._by_regressor("tvalues")

    @property
    def pvalues(self) -> pd.DataFrame:
        """The p-values of their being zero."""
        return self._by_regressor("pvalues")

    @property
    def edf(self) -> pd.DataFrame:
        """The effective degrees of freedom of each path."""
        return self._by_regressor("edf")

    @property
    def paths(self) -> pd.DataFrame:
        """The coefficients: a row for each time, and columns (equation, regressor)."""
        return self._side_by_side(lambda own: own.paths)

    @property
    def fittedvalues(self) -> pd.DataFrame | None:
        """The fitted values of each series."""
        return self._by_row("fittedvalues")

    @property
    def resid(self) -> pd.DataFrame | None:
        """The residuals of each series."""
        return self._by_row("resid")

    @property
    def sigma_u(self) -> pd.DataFrame:
        """The covariance of the innovations, with rows (time, series); use ``.loc[time]``."""
        index = pd.MultiIndex.from_product([self._whole.times, self.names])
        return pd.DataFrame(
            self._whole.system.sigma.reshape(len(index), -1), index, self.names, copy=True
        )

    @property
    def largest_root(self) -> pd.Series:
        """The largest inverse root in modulus at each time; under 1 is stable."""
        return pd.Series(
            self._whole.system.roots, self._whole.times, name="largest_root", copy=True
        )

    @checked
    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give each equation's `TVOLSResults.conf_int`, under its name."""
        return self._side_by_side(lambda own: own.conf_int(alpha))

    @checked
    def paths_at(self, times: Any) -> pd.DataFrame:
        """Give each equation's `TVOLSResults.paths_at`, under its name."""
        return self._side_by_side(lambda own: own.paths_at(times))

    def is_stable(self) -> bool:
        """Tell whether the largest root is under 1 at every time."""
        return bool(self._whole.system.roots.max() < 1)

    @checked
    def bands(
        self,
        alpha: float = 0.05,
        *,
        kind: str = "simultaneous",
        draws: int = 1999,
        rng: Seed = 0,
    ) -> pd.DataFrame:
        """Give each equation's `TVOLSResults.bands`, under its name."""
        return self._side_by_side(lambda own: own.bands(alpha, kind=kind, draws=draws, rng=rng))

    @checked
    def test_constancy(
        self, terms: Any = None, *, equations: Any = None, draws: int = 1999, rng: Seed = 0
    ) -> HypothesisTest:
        """Test jointly that some coefficients do not change over time, by the score test.

        Parameters
        ----------
        terms : str or list of str, optional
            Regressors, such as ``"L1.infl"``. By default the varying ones, or all if
            none varies.
        equations : str or list of str, optional
            The series in whose equations they are tested. By default all.
        draws, rng
            As for `TVOLSResults.test_constancy`. Draws keep the correlation of the
            errors across equations.

        Returns
        -------
        HypothesisTest
        """
        columns, chosen = (
            involved(self._whole.first.rows(terms)),
            self._series(equations, "equations"),
        )
        which = (
            ""
            if terms is None
            else f" of {listing(self._whole.first.sample.named(columns), 30)}"
        )
        null = f"No coefficient{which} changes in the equations of {self._listed(chosen)}."
        return self._test(
            "Test of constancy", null, np.outer(chosen, columns), False, draws, rng
        )

    @checked
    def test_causality(
        self, caused: Any, causing: Any = None, *, draws: int = 1999, rng: Seed = 0
    ) -> HypothesisTest:
        """Test that some series do not Granger-cause others at any time.

        Parameters
        ----------
        caused : str, int or list
            The series in whose equations the lags are tested.
        causing : str, int or list, optional
            The series whose lags are tested. By default all the others.
        draws, rng
            As for `test_constancy`.

        Returns
        -------
        HypothesisTest
        """
        effects = self._series(caused, "caused")
        causes = ~effects if causing is None else self._series(causing, "causing")
        if not causes.any() or (causes & effects).any():
            raise TVCoefError(
                "causing must name at least one series, and none that is in caused."
            )
        system = self._whole.system
        columns = np.isin(np.arange(system.paths.shape[1]), system.places[:, causes])
        null = f"Lags of {self._listed(causes)} never help to predict {self._listed(effects)}."
        return self._test(
            "Test of Granger causality", null, np.outer(effects, columns), True, draws, rng
        )

    @checked
    def irf(
        self, periods: int = 10, *, at: Any = None, orth: bool = True, cumulative: bool = False
    ) -> Responses:
        """Give the impulse responses, with the coefficients frozen at each time.

        Parameters
        ----------
        periods : int
            The last horizon; the first is 0.
        at : time or list of times, optional
            By default every time. One between rows stands for the nearest.
        orth : bool
            Cholesky shocks of one deviation, in the order of the series; or else unit shocks.
        cumulative : bool
            Whether to add the responses up over the horizons.

        Returns
        -------
        Responses
        """
        options: dict[str, Any] = {
            "orth": flag("orth", orth),
            "cumulative": flag("cumulative", cumulative),
        }
        function = partial(
            impulse_responses, periods=whole_number("periods", periods, 0), **options
        )
        label = "Cumulative response" if cumulative else "Response"
        return Responses._of(self._whole, function, at, np.arange(periods + 1), label)

    @checked
    def fevd(
        self, periods: int = 10, *, at: Any = None, generalized: bool = False
    ) -> Responses:
        """Give the share of each shock in the variance of each series' forecast errors.

        Parameters
        ----------
        periods, at
            As for `irf`; the horizons run from 1.
        generalized : bool
            Pesaran and Shin's shares, scaled to sum to one, instead of Cholesky's.

        Returns
        -------
        Responses
        """
        options = whole_number("periods", periods, 1), flag("generalized", generalized)
        function = partial(variance_shares, periods=options[0], generalized=options[1])
        return Responses._of(
            self._whole, function, at, np.arange(1, periods + 1), "Variance share"
        )

    @checked
    def spillovers(self, horizon: int = 10) -> Spillovers:
        """Give the spillovers of Diebold and Yilmaz (2012) at each time, in percent.

        Parameters
        ----------
        horizon : int
            The horizon of the generalised variance shares.

        Returns
        -------
        Spillovers
        """
        return Spillovers(self._whole, whole_number("horizon", horizon, 1))

    @checked
    def forecast(self, steps: Any = None, exog: Any = None) -> pd.DataFrame:
        """Forecast every series, holding the last coefficients.

        Parameters
        ----------
        steps, exog
            As for `TVOLSResults.forecast`.

        Returns
        -------
        DataFrame
        """
        return forecast(self._whole, steps, exog).predicted_mean

    @checked
    def get_forecast(self, steps: Any = None, exog: Any = None) -> SystemForecast:
        """Forecast with standard errors and intervals. The arguments are `forecast`'s."""
        return forecast(self._whole, steps, exog)

    @checked
    def forecast_interval(
        self, steps: Any = None, alpha: float = 0.05, exog: Any = None
    ) -> tuple[pd.DataFrame, ...]:
        """Give the forecasts and the two ends of their intervals, as ``VAR`` does."""
        ahead = forecast(self._whole, steps, exog)
        ends = ahead.conf_int(alpha)
        return ahead.predicted_mean, *(
            ends.xs(end, axis=1, level=1) for end in ("lower", "upper")
        )

    @checked
    def summary(self, *, draws: int = 1999, rng: Seed = 0) -> Summary:
        """Summarise the system: which equations change and, if they are few, the coefficients.

        Parameters
        ----------
        draws, rng
            As for `test_constancy`.

        Returns
        -------
        Summary
        """
        return summarise(self._whole, self.equations, *checked_draws(draws, rng))

    @checked
    def plot_paths(
        self,
        terms: Any = None,
        *,
        alpha: float = 0.05,
        draws: int = 1999,
        rng: Seed = 0,
        ax: Any = None,
        fig: Any = None,
        figsize: tuple[float, float] | None = None,
    ) -> Any:
        """Plot regressors' paths in every equation; see `TVOLSResults.plot_paths`."""
        first, paths = self._whole.first, self.paths
        edges = {
            f"{100 * (1 - alpha):g}% {k}": self.bands(alpha, kind=k, draws=draws, rng=rng)
            for k in BAND_KINDS
        }
        panels = [
            PathPanel(
                f"{name} on {term}",
                paths[name, term].to_numpy(),
                {k: b[name][term] for k, b in edges.items()},
            )
            for term in first.sample.named(involved(first.rows(terms)))
            for name in self.names
        ]
        return plot_paths(time_axis(first), panels, Canvas(ax, fig, figsize))

    def remove_data(self) -> None:
        """Forget the data. Paths, the summary, forecasts and responses without bands remain."""
        if self._whole.first.sample.has_data:
            summary_tests(self._whole.system, 1999, 0)
            system = self._whole.system
            known = {
                n: getattr(system, n)
                for n in ("sigma", "sigma_bandwidth", "last_draws", "tests")
            }
            equations = [forget_data(own) for own in self.equations.values()]
            model = self._model_of([fitted_of(own).sample for own in equations])
            TVVARResults.__init__(self, model, equations, self._model_of, known)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Save the results, perhaps after `remove_data`; `tvcoef.load` opens them."""
        if remove_data:
            self.remove_data()
        write_pickle(self, fname)

    def _side_by_side(self, frame_of: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
        return pd.concat({name: frame_of(own) for name, own in self.equations.items()}, axis=1)

    def _by_regressor(self, name: str) -> pd.DataFrame:
        values = {key: np.asarray(getattr(own, name)) for key, own in self.equations.items()}
        return pd.DataFrame(values, self._whole.first.sample.names)

    def _by_row(self, name: str) -> pd.DataFrame | None:
        if not self._whole.first.sample.has_data:
            return None
        values = {key: np.asarray(getattr(own, name)) for key, own in self.equations.items()}
        return pd.DataFrame(values, self._whole.first.sample.labels)

    def _series(self, given: Any, option: str) -> Mask:
        if given is None:
            return np.ones(len(self.names), dtype=bool)
        chosen = [
            self._whole.position(one, option)
            for one in ([given] if np.ndim(given) == 0 else given)
        ]
        if not chosen:
            raise TVCoefError(f"{option} must name at least one of {listing(self.names, 30)}.")
        return np.isin(np.arange(len(self.names)), chosen)

    def _listed(self, series: Mask) -> str:
        return listing(np.array(self.names)[series], 30)

    def _test(
        self, title: str, null: str, columns: Mask, is_zero: bool, draws: int, rng: Seed
    ) -> HypothesisTest:
        with self._whole.first.explaining():
            outcome = self._whole.system.test(columns, is_zero, *checked_draws(draws, rng))
        return HypothesisTest(title, null, outcome.statistic, "bootstrap", outcome.null_draws)


def system_of(results: TVVARResults) -> System:
    """Give what the results hold to the layers that build on them."""
    return results._whole.system
