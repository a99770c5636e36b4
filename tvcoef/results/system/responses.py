"""Impulse responses and variance shares, by time."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._limits import RESPONSES
from tvcoef._options import checked, listing
from tvcoef._typing import Array, Indices, Seed
from tvcoef.data.time.timeline import written
from tvcoef.exceptions import TVCoefError
from tvcoef.reporting import system_plots
from tvcoef.reporting.plots import Canvas
from tvcoef.results.system.base import position
from tvcoef.results.system.sources import ResponseSource
from tvcoef.results.system.whole import axis_of, nearest_rows

_OVERLAID = 4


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
    _source: ResponseSource
    _rows: Indices
    _label: str

    @classmethod
    def _of(cls, source: ResponseSource, at: Any, horizons: Indices, label: str) -> "Responses":
        rows, size = nearest_rows(source.span, at), prod(map(len, source.names.values()))
        RESPONSES.check(len(rows) * len(horizons) * size, "This call")
        return cls(source.values(rows), source.span.times[rows], horizons, source, rows, label)

    @checked
    def to_frame(
        self, alpha: float | None = 0.05, draws: int = 999, rng: Seed = 0
    ) -> pd.DataFrame:
        """Give the values with pointwise intervals, as a long frame.

        A system's intervals carry the uncertainty of the coefficients and of the covariance,
        and allow for the bias that comes with lags. Those of responses leave explosive draws
        out. Noise raises a small share of variance, so its interval reaches further down.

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
        parts = {"estimate": self.values}
        if alpha is not None:
            parts["lower"], parts["upper"] = self._source.interval(
                self._rows, alpha, draws, rng
            )
        return self._long(parts, time=self.times)

    @checked
    def change(
        self, start: Any, end: Any, alpha: float = 0.05, *, draws: int = 999, rng: Seed = 0
    ) -> pd.DataFrame:
        """Estimate how the values changed between two times that were chosen in advance.

        Parameters
        ----------
        start, end : date or number
            Any times within the sample. A period such as ``"1979"`` stands for its first row.
        alpha, draws, rng
            As for `to_frame`.

        Returns
        -------
        DataFrame
            By `horizon`, `impulse` and `response`: the `estimate` at `end` less that at
            `start`, its interval from `lower` to `upper`, and the `pvalue` of no change.
        """
        rows = nearest_rows(self._source.span, [start, end])
        lower, upper, pvalue = self._source.change(rows, alpha, draws, rng)
        before, after = self._source.values(rows)
        return self._long(
            {"estimate": after - before, "lower": lower, "upper": upper, "pvalue": pvalue}
        )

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
        count, names = len(self._rows), self._source.names
        shown = np.arange(count) if count <= _OVERLAID else np.array([1, 3, 5]) * count // 6
        ends: Any = (
            [] if alpha is None else self._source.interval(self._rows[shown], alpha, draws, rng)
        )
        curves = np.array([self.values[shown], *ends])
        impulses, responses = (
            self._chosen(impulse, "impulse"),
            self._chosen(response, "response"),
        )
        curves, weak = (
            curves[..., responses, :][..., impulses],
            self._source.doubted(self._rows[shown]),
        )
        return system_plots.plot_responses(
            curves,
            (
                [names["response"][i] for i in responses],
                [names["impulse"][j] for j in impulses],
            ),
            self.horizons,
            written(self.times[shown]),
            self._label,
            Canvas(ax, fig, figsize),
            weak,
        )

    @checked
    def plot_heatmap(self, impulse: Any = None, response: Any = None, *, ax: Any = None) -> Any:
        """Plot one response as colours, by time and horizon.

        Parameters
        ----------
        impulse, response : str or int
            The two series. A local projection has only one of each.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib Figure
        """
        names, order = self._source.names, np.unique(self._rows, return_index=True)[1]
        (j, *others), (i, *more) = (
            self._chosen(impulse, "impulse"),
            self._chosen(response, "response"),
        )
        if others or more:
            raise TVCoefError(
                f"Name an impulse and a response, from {listing(names['impulse'])}."
            )
        axis = axis_of(self._source.span, self._rows[order])
        title, weak = (
            f"{names['impulse'][j]} → {names['response'][i]}",
            self._source.doubted(self._rows[order]),
        )
        return system_plots.plot_heatmap(
            axis, self.horizons, self.values[order, :, i, j], title, self._label, ax, weak
        )

    def __repr__(self) -> str:
        """Say what is held."""
        return f"{self._label}s at {len(self.times):,} times, up to horizon {self.horizons[-1]}"

    def _long(self, parts: dict[str, Array], **levels: Any) -> pd.DataFrame:
        levels |= {"horizon": self.horizons, **self._source.names}
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        columns = {name: part.swapaxes(-1, -2).ravel() for name, part in parts.items()}
        return pd.DataFrame(columns, index).reset_index()

    def _chosen(self, series: Any, role: str) -> list[int]:
        names = self._source.names[role]
        return list(range(len(names))) if series is None else [position(names, series, role)]
