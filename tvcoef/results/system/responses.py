"""Impulse responses, variance shares and spillovers, by time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._limits import RESPONSES
from tvcoef._options import checked, one_of, probability
from tvcoef._typing import Array, Indices, Seed
from tvcoef.data.time.timeline import written
from tvcoef.inference.options import checked_draws
from tvcoef.inference.responses import spillovers, variance_shares
from tvcoef.inference.system import Implied, System
from tvcoef.reporting import system_plots
from tvcoef.reporting.plots import Canvas, TimeAxis
from tvcoef.results.forecasts.predicting import times_within
from tvcoef.results.labelled import Labelled
from tvcoef.results.paths.bands import require_draws
from tvcoef.results.paths.plotting import time_axis
from tvcoef.results.system.base import position
from tvcoef.smoothing.running import slabs

_OVERLAID = 4


@dataclass(frozen=True)
class Whole:
    """A system, and its equations by name."""

    system: System
    equations: dict[str, Labelled]

    @property
    def first(self) -> Labelled:
        """The first equation, for the labels that all share."""
        return next(iter(self.equations.values()))

    @property
    def names(self) -> list[str]:
        """The names of the series."""
        return list(self.equations)

    @property
    def times(self) -> pd.Index:
        """The times of the rows."""
        return self.first.sample.span.times

    def rows(self, at: Any) -> Indices:
        """Give the rows that are nearest to some times; None stands for all."""
        known = self.system.times
        if at is None:
            return np.arange(len(known))
        times = [at] if np.ndim(at) == 0 else at
        t = np.array([times_within(self.first, time, "at")[0][0] for time in times])
        return np.rint(np.interp(t, known, np.arange(len(known)))).astype(np.intp)

    def interval(
        self,
        function: Implied,
        rows: Indices,
        periods: int,
        alpha: float,
        draws: int,
        rng: Seed,
    ) -> Array:
        """Check the options of an interval, and draw it."""
        draws, rng = checked_draws(draws, rng)
        require_draws(probability("alpha", alpha), draws)
        nodes = min(len(rows), len(self.system.grid.rows))
        size = max(periods * len(self.names) ** 2, nodes * self.system.paths[..., 0].size // 2)
        RESPONSES.check(draws * size, "This band")
        with self.first.explaining():
            return self.system.interval(function, rows, alpha, draws, rng)


@dataclass(frozen=True, eq=False, repr=False)
class Responses:
    """Impulse responses or variance shares, from `irf` or `fevd`.

    Attributes
    ----------
    values : ndarray
        By time, horizon, response and impulse.
    times : Index
        The times.
    horizons : ndarray
        The horizons.
    """

    values: Array
    times: pd.Index
    horizons: Indices
    _whole: Whole
    _function: Implied
    _rows: Indices
    _label: str

    @classmethod
    def _of(
        cls, whole: Whole, function: Implied, at: Any, horizons: Indices, label: str
    ) -> "Responses":
        rows = whole.rows(at)
        RESPONSES.check(len(rows) * len(horizons) * len(whole.names) ** 2, "This call")
        values = whole.system.implied(function, rows)
        return cls(values, whole.times[rows], horizons, whole, function, rows, label)

    @checked
    def to_frame(
        self, alpha: float | None = 0.05, draws: int = 999, rng: Seed = 0
    ) -> pd.DataFrame:
        """Give the values with pointwise intervals, as a long frame.

        The intervals carry the uncertainty of the coefficients and of the covariance,
        and allow for the bias that comes with lags. Explosive draws are left out.

        Parameters
        ----------
        alpha : float or None
            One less the coverage. None leaves the intervals out.
        draws, rng
            The number of draws, and their seed.

        Returns
        -------
        DataFrame
            `time`, `horizon`, `impulse`, `response`, `estimate`, `lower` and `upper`.
        """
        names, parts = self._whole.names, {"estimate": self.values}
        if alpha is not None:
            parts["lower"], parts["upper"] = self._interval(self._rows, alpha, draws, rng)
        levels = {"time": self.times, "horizon": self.horizons}
        levels |= {"impulse": names, "response": names}
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        columns = {name: part.swapaxes(-1, -2).ravel() for name, part in parts.items()}
        return pd.DataFrame(columns, index).reset_index()

    @checked
    def plot(
        self,
        impulse: Any = None,
        response: Any = None,
        *,
        alpha: float | None = 0.05,
        draws: int = 999,
        rng: Seed = 0,
        ax: Any = None,
        fig: Any = None,
        figsize: tuple[float, float] | None = None,
    ) -> Any:
        """Plot a grid of responses by impulses, with the times overlaid; of many, three.

        Parameters
        ----------
        impulse, response : str or int, optional
            One series. By default all.
        alpha, draws, rng
            As for `to_frame`.
        ax, fig, figsize
            As for `TVOLSResults.plot_paths`.

        Returns
        -------
        matplotlib Figure
        """
        count, whole = len(self._rows), self._whole
        shown = np.arange(count) if count <= _OVERLAID else np.array([1, 3, 5]) * count // 6
        ends: Any = (
            [] if alpha is None else self._interval(self._rows[shown], alpha, draws, rng)
        )
        curves = np.array([self.values[shown], *ends])
        impulses, responses = (
            range(len(whole.names)) if one is None else [position(whole.names, one, option)]
            for one, option in ((impulse, "impulse"), (response, "response"))
        )
        panels = {
            f"{whole.names[j]} → {whole.names[i]}": curves[..., i, j]
            for i in responses
            for j in impulses
        }
        columns = len(impulses) if len(impulses) > 1 else min(len(responses), 3)
        labels = written(self.times[shown])
        return system_plots.plot_responses(
            panels, self.horizons, labels, self._label, columns, Canvas(ax, fig, figsize)
        )

    @checked
    def plot_heatmap(self, impulse: Any, response: Any, *, ax: Any = None) -> Any:
        """Plot one response as colours, by time and horizon.

        Parameters
        ----------
        impulse, response : str or int
            The two series.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib Figure
        """
        whole, order = self._whole, np.unique(self._rows, return_index=True)[1]
        j = position(whole.names, impulse, "impulse")
        i = position(whole.names, response, "response")
        axis = TimeAxis(self.times[order], np.empty(0, dtype=np.intp))
        title = f"{whole.names[j]} → {whole.names[i]}"
        return system_plots.plot_heatmap(
            axis, self.horizons, self.values[order, :, i, j], title, self._label, ax
        )

    def __repr__(self) -> str:
        """Say what is held."""
        return f"{self._label}s at {len(self.times):,} times, up to horizon {self.horizons[-1]}"

    def _interval(self, rows: Indices, alpha: float, draws: int, rng: Seed) -> Array:
        return self._whole.interval(self._function, rows, len(self.horizons), alpha, draws, rng)


@dataclass(frozen=True, eq=False, repr=False)
class Spillovers:
    """The share of forecast error variance that crosses between series, in percent.

    Attributes
    ----------
    horizon : int
        The horizon of the forecasts.
    """

    _whole: Whole
    horizon: int

    @property
    def total(self) -> pd.Series:
        """The mean over the series of what they receive."""
        return pd.Series(self._values[:, 0], self._whole.times, name="total", copy=True)

    @property
    def to(self) -> pd.DataFrame:
        """The sum of each series' shares in the variances of the others."""
        return self._by_series(0)

    @property
    def received(self) -> pd.DataFrame:
        """The share of each series' variance that comes from the others."""
        return self._by_series(1)

    @property
    def net(self) -> pd.DataFrame:
        """What each series gives, less what it receives."""
        return self._by_series(2)

    @checked
    def table(self, at: Any = None) -> pd.DataFrame:
        """Give the shares at a time, or by default their averages; each row sums to 100."""
        parts = self._in_parts(self._shares, self._whole.rows(at))
        names = pd.Index(self._whole.names)
        return pd.DataFrame(100 * parts.mean(axis=0), names.rename("to"), names.rename("from"))

    @checked
    def bands(
        self, alpha: float = 0.05, *, measure: str = "total", draws: int = 999, rng: Seed = 0
    ) -> pd.DataFrame:
        """Give pointwise intervals.

        Parameters
        ----------
        alpha, draws, rng
            As for `Responses.to_frame`.
        measure : {"total", "to", "received", "net"}
            Which spillovers.

        Returns
        -------
        DataFrame
            `estimate`, `lower` and `upper`; for all but the total, under each series.
        """
        whole, kinds = self._whole, ("total", "to", "received", "net")
        kind, size = kinds.index(one_of("measure", measure, kinds)), len(whole.names)
        ends = whole.interval(self._indices, whole.rows(None), self.horizon, alpha, draws, rng)
        values = np.stack([self._values, *ends], axis=-1)
        labels = ["estimate", "lower", "upper"]
        if not kind:
            return pd.DataFrame(values[:, 0], whole.times, labels)
        own = values[:, 1 + (kind - 1) * size :][:, :size].reshape(len(values), -1)
        return pd.DataFrame(own, whole.times, pd.MultiIndex.from_product([whole.names, labels]))

    @checked
    def plot(
        self,
        alpha: float | None = 0.05,
        *,
        draws: int = 999,
        rng: Seed = 0,
        ax: Any = None,
        fig: Any = None,
        figsize: tuple[float, float] | None = None,
    ) -> Any:
        """Plot the total with its band, unless `alpha` is None, above the net spillovers."""
        band = None if alpha is None else self.bands(alpha, draws=draws, rng=rng)
        axis, canvas = time_axis(self._whole.first), Canvas(ax, fig, figsize)
        return system_plots.plot_spillovers(axis, self.total, band, self.net, canvas)

    def __repr__(self) -> str:
        """Show the average table."""
        return f"Mean spillovers at horizon {self.horizon}, percent\n{self.table().round(1)}"

    def _shares(self, lags: Array, sigma: Array) -> Array:
        return variance_shares(lags, sigma, self.horizon, True)[..., -1, :, :]

    def _indices(self, lags: Array, sigma: Array) -> Array:
        return spillovers(self._shares(lags, sigma))

    def _in_parts(self, function: Implied, rows: Indices) -> Array:
        RESPONSES.check(100 * self.horizon * len(self._whole.names) ** 2, "This call")
        return np.concatenate(
            [self._whole.system.implied(function, rows[p]) for p in slabs(0, len(rows), 100)]
        )

    @cached_property
    def _values(self) -> Array:
        return self._in_parts(self._indices, self._whole.rows(None))

    def _by_series(self, kind: int) -> pd.DataFrame:
        part = np.split(self._values[:, 1:], 3, axis=1)[kind]
        return pd.DataFrame(part, self._whole.times, self._whole.names, copy=True)
