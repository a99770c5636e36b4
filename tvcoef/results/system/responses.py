"""Impulse responses and variance shares, by time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._limits import RESPONSES
from tvcoef._options import checked
from tvcoef._typing import Array, Indices, Seed
from tvcoef.data.time.timeline import written
from tvcoef.inference.responses import Implied
from tvcoef.reporting import system_plots
from tvcoef.reporting.plots import Canvas, TimeAxis
from tvcoef.results.system.base import position
from tvcoef.results.system.whole import Whole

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
            parts["lower"], parts["upper"] = self._interval(self._rows, alpha, draws, rng)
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
        whole, rows = self._whole, self._whole.rows([start, end])
        options = whole.checked(2, len(self.horizons), alpha, draws, rng)
        (nodes, ends) = np.unique(rows, return_inverse=True)
        with whole.first.explaining():
            found = whole.intervals.draws(nodes, *options).change(self._function, ends, alpha)
        before, after = whole.system.implied(self._function, rows)
        return self._long(
            dict(
                zip(
                    ("estimate", "lower", "upper", "pvalue"),
                    (after - before, *found),
                    strict=True,
                )
            )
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
        curves, names = curves[..., responses, :][..., impulses], np.array(whole.names)
        return system_plots.plot_responses(
            curves,
            (list(names[responses]), list(names[impulses])),
            self.horizons,
            written(self.times[shown]),
            self._label,
            Canvas(ax, fig, figsize),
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

    def _long(self, parts: dict[str, Array], **levels: Any) -> pd.DataFrame:
        names = self._whole.names
        levels |= {"horizon": self.horizons, "impulse": names, "response": names}
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        columns = {name: part.swapaxes(-1, -2).ravel() for name, part in parts.items()}
        return pd.DataFrame(columns, index).reset_index()

    def _interval(self, rows: Indices, alpha: float, draws: int, rng: Seed) -> Array:
        return self._whole.interval(self._function, rows, len(self.horizons), alpha, draws, rng)
