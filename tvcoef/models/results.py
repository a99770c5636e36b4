"""The results of a fit: all its parts in one class, with its reports."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from statsmodels.base.model import LikelihoodResultsWrapper
from statsmodels.base.wrapper import populate_wrapper

from tvcoef._limits import LOCAL_CELLS
from tvcoef._options import checked, is_number, probability
from tvcoef._typing import Array, Seed
from tvcoef.exceptions import IdentificationError, TVCoefError
from tvcoef.inference.statistic import involved
from tvcoef.models import storage
from tvcoef.models.bands import PathBands
from tvcoef.models.power import Power
from tvcoef.models.predicting import Predictions
from tvcoef.models.sensitivity import Sensitivity
from tvcoef.selection.bandwidth import Search


@dataclass(frozen=True, eq=False)
class LocalCovariance:
    """The local covariances at each time, and the tuning that gave them.

    Columns that a profiled fit holds constant have rows and columns of zeros.

    Attributes
    ----------
    design : ndarray
        M(t), the second moments of the regressors: n by p by p.
    long_run : ndarray
        Lambda(t), the long-run covariance of regressors times errors.
    sandwich : ndarray
        Xi(t) = M(t)^-1 Lambda(t) M(t)^-1.
    lags : int
        The longest lag that enters Lambda(t).
    design_bandwidth, long_run_bandwidth : float
        The bandwidths of M(t) and of Lambda(t).
    """

    design: Array
    long_run: Array
    sandwich: Array
    lags: int
    design_bandwidth: float
    long_run_bandwidth: float


class TVOLSResults(Power, PathBands, Predictions):
    """The results of a time-varying regression.

    `params`, `bse`, `tvalues`, `pvalues`, `conf_int`, `cov_params`, `t_test` and
    `wald_test` work as in statsmodels. They have an entry for each column: a
    constant coefficient, or the time average of a varying one.
    """

    #: Costly values that are saved with the results, and survive `remove_data`.
    _kept = (
        "_goodness",
        "gcv",
        "cov_params_default",
        "_tables",
        "_persistence",
        "_uncertainty",
    )

    @cached_property
    def local_cov(self) -> LocalCovariance:
        """The local covariances that studentise the tests."""
        size = len(self.params)
        LOCAL_CELLS.check(self.nobs * size**2, "local_cov")
        evidence = self._tested
        free, t = np.flatnonzero(evidence.regression.varying), evidence.regression.times
        if not len(free):
            raise IdentificationError("No coefficient varies here. Put a term in tv().")
        padded = np.zeros((3, self.nobs, size, size))
        with self._explaining("Give cov_kwds a wider design_bandwidth."):
            self._warn_of_repairs(evidence)
            estimator, residuals = evidence.covariance, evidence.residuals
            sandwich = estimator.sandwich(residuals[None], t, np.eye(len(free)))[:, :, 0]
            parts = [estimator.design(t), estimator.long_run(residuals, t), sandwich]
        padded[:, :, free[:, None], free] = np.moveaxis(np.array(parts), -1, 1)
        tuning = estimator.lags, estimator.design_bandwidth, estimator.long_run_bandwidth
        return LocalCovariance(padded[0], padded[1], padded[2], *tuning)

    @checked
    def sensitivity(
        self,
        factors: Sequence[float] = (2 / 3, 1, 3 / 2),
        *,
        weight: Any = "normalizer",
        calibration: str = "bootstrap",
        draws: int = 1999,
        rng: Seed = 0,
    ) -> Sensitivity:
        """Repeat the fit and the constancy tests at other bandwidths.

        Parameters
        ----------
        factors : list of float
            The multiples of the bandwidth to use.
        weight, calibration, draws, rng
            As for `test_constancy`.

        Returns
        -------
        Sensitivity
            Estimates and constancy p-values at each bandwidth.
        """
        multiples = np.atleast_1d(factors).tolist()
        if not multiples or not all(is_number(f) and 0 < f < np.inf for f in multiples):
            raise TVCoefError(
                f"factors must be positive numbers, such as (0.5, 1, 2), not {factors!r}."
            )
        options: dict[str, Any] = {"kernel": self.kernel, "method": self.method}
        options |= {"cov_type": self.cov_type, "cov_kwds": asdict(self._fit.tuning)}
        fits = [
            self if f == 1 else self.model.fit(bandwidth=f * self.bandwidth, **options)
            for f in multiples
        ]
        testing = {"weight": weight, "calibration": calibration, "draws": draws, "rng": rng}
        return Sensitivity.of(fits, testing)

    @checked
    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        *,
        weight: Any = "normalizer",
        calibration: str = "bootstrap",
        draws: int = 1999,
        rng: Seed = 0,
    ) -> Any:
        """Summarise the fit: which effects matter, and which of them change.

        Parameters
        ----------
        yname : str, optional
            A name for the response.
        xname : list of str, optional
            A name for each entry of `params`.
        title : str, optional
            The title of the table.
        alpha : float
            The level of the intervals and of the notes on constancy.
        weight, calibration, draws, rng
            As for `test_constancy`.

        Returns
        -------
        Summary
            Print it, or use `as_latex`, `as_html` or `as_csv`.
        """
        from tvcoef.reporting.regression import summarise

        testing = {"weight": weight, "calibration": calibration, "draws": draws, "rng": rng}
        return summarise(self, yname, xname, title, probability("alpha", alpha), testing)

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
        """Plot paths with both kinds of band, the constant fit and the constancy test.

        Parameters
        ----------
        terms : str or list of str, optional
            Terms or columns. By default the varying ones, or all if none varies.
        alpha, draws, rng
            As for `bands`.
        ax : matplotlib Axes or a list of them, optional
            Where to draw: one for each column.
        fig : matplotlib Figure, optional
            A figure to add the panels to.
        figsize : tuple, optional
            The size of a new figure, in inches.

        Returns
        -------
        matplotlib Figure
        """
        from tvcoef.reporting.plots import Canvas, plot_paths

        names = self._sample.named(involved(self._rows(terms)))
        return plot_paths(self, names, alpha, draws, rng, Canvas(ax, fig, figsize))

    @checked
    def plot_bandwidth(self, *, ax: Any = None) -> Any:
        """Plot the GCV score against the bandwidth, with the one in use marked.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib Figure
        """
        from tvcoef.reporting.plots import plot_bandwidth

        if not self.varying:
            raise TVCoefError("No coefficient varies, so there is no bandwidth to choose.")
        return plot_bandwidth(self, ax)

    @checked
    def plot_diagnostics(
        self,
        *,
        ax: Any = None,
        fig: Any = None,
        figsize: tuple[float, float] | None = None,
    ) -> Any:
        """Plot the residuals, their autocorrelation and their local volatility.

        Parameters
        ----------
        ax, fig, figsize
            As for `plot_paths`; there are three panels.

        Returns
        -------
        matplotlib Figure
        """
        from tvcoef.reporting.plots import Canvas, plot_diagnostics

        return plot_diagnostics(self, Canvas(ax, fig, figsize))

    def remove_data(self) -> None:
        """Forget the data, to save space.

        The paths, the default summary, predictions and forecasts keep working.
        For that the last rows are kept, as far back as lags reach, and all rows
        if the formula has a transform such as ``center``.
        """
        if not self._sample.has_data:
            return
        for name in self._kept:
            with suppress(TVCoefError):
                self.constancy_table() if name == "_tables" else getattr(self, name)
        # Other results may share the model, so this one gets its own.
        self.model = self.model._of(self._sample.without_data())
        self._release()

    def _release(self) -> None:
        """Drop the working arrays, which are rebuilt when they are next needed."""
        working = ("_regression", "_criterion", "_declared", "_tested", "_errors", "_freed")
        for name in (*working, "local_cov"):
            self.__dict__.pop(name, None)
        self._cache.clear()

    @property
    def default_model_infos(self) -> dict[str, Any]:
        """Extra rows for statsmodels' `summary_col`, which mark the averages."""
        return {"Time averages": lambda results: ", ".join(results.varying)}

    @cached_property
    def _persistence(self) -> float:
        """The sum of the coefficients of the errors' autoregression."""
        return self._errors.dynamics.persistence

    @property
    def _looks_integrated(self) -> bool:
        """Whether the errors are persistent, and a unit root cannot be ruled out.

        The Dickey-Fuller test with a trend rejects at 5% once n (1 - rho) exceeds
        22. Each further window that is fitted makes a random walk look tamer.
        """
        windows = 1 / self.bandwidth if self.varying else 0
        distance = self.nobs * (1 - self._persistence)
        return self._persistence > 0.75 and distance < 22 + 3 * windows

    def _gcv_curve(self) -> Search:
        with self._explaining():
            return self._criterion.curve()

    def _warn(self) -> None:
        """Issue the warnings that only this kind of model has."""

    def _notes(self) -> list[str]:
        """Give the notes that only this kind of model has."""
        return []

    def __reduce__(self) -> tuple[Any, ...]:
        """Save the results in the versioned format."""
        return storage.reduce(self.model, self)


class TVOLSResultsWrapper(LikelihoodResultsWrapper):
    """Puts the names of rows and columns on the arrays of the results."""

    _wrap_attrs: ClassVar = {
        **dict.fromkeys(("params", "bse", "tvalues", "pvalues"), "columns"),
        **dict.fromkeys(("resid", "fittedvalues"), "rows"),
    }

    def __getattribute__(self, name: str) -> Any:
        """Give None for the rows of a fit whose data were removed."""
        if name in ("resid", "fittedvalues") and not self._results._sample.has_data:
            return None
        return super().__getattribute__(name)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Save the results; `tvcoef.load` opens them in any later release.

        Parameters
        ----------
        fname : str, path or file
            Where to write.
        remove_data : bool
            Whether to call `remove_data` first.
        """
        if remove_data:
            self.remove_data()
        storage.write(self, fname)

    def __reduce__(self) -> tuple[Any, ...]:
        """Save the results in the versioned format."""
        return storage.reduce(self.model, self._results)


populate_wrapper(TVOLSResultsWrapper, TVOLSResults)
