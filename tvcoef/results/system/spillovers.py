"""The spillovers of Diebold and Yilmaz, by time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._limits import RESPONSES
from tvcoef._options import checked, one_of
from tvcoef._typing import Array, Indices, Seed
from tvcoef.inference.responses import SPILLOVERS, Shares, Spill
from tvcoef.reporting import system_plots
from tvcoef.reporting.plots import Canvas
from tvcoef.results.system.whole import Whole, axis_of
from tvcoef.smoothing.running import slabs


@dataclass(frozen=True, eq=False, repr=False)
class Spillovers:
    """The share of forecast error variance that crosses between series, in percent.

    Attributes
    ----------
    horizon : int
        The horizon of the forecasts.
    generalized : bool
        Whether the shares are generalised, or else Cholesky's.
    """

    _whole: Whole
    horizon: int
    generalized: bool = True

    @property
    def total(self) -> pd.Series:
        """The mean over the series of what they receive."""
        return pd.Series(self._values("total"), self._whole.times, name="total")

    @property
    def to(self) -> pd.DataFrame:
        """The sum of each series' shares in the variances of the others."""
        return self._frame("to")

    @property
    def received(self) -> pd.DataFrame:
        """The share of each series' variance that comes from the others."""
        return self._frame("received")

    @property
    def net(self) -> pd.DataFrame:
        """What each series gives, less what it receives."""
        return self._frame("net")

    @property
    def pairwise(self) -> pd.DataFrame:
        """What one series gives another, less what it receives from it: columns (from, to)."""
        return self._frame("pairwise")

    @checked
    def table(self, at: Any = None) -> pd.DataFrame:
        """Give the shares at a time, or by default their averages; each row sums to 100."""
        parts = self._in_parts(
            lambda rows: self._whole.system.implied(self._shares, rows)[:, -1], at
        )
        names = pd.Index(self._whole.names)
        return pd.DataFrame(100 * parts.mean(axis=0), names.rename("to"), names.rename("from"))

    @checked
    def bands(
        self, alpha: float = 0.05, *, measure: str = "total", draws: int = 999, rng: Seed = 0
    ) -> pd.DataFrame:
        """Give pointwise intervals.

        Noise raises the estimate of a weak spillover, so its interval reaches further down.

        Parameters
        ----------
        alpha, draws, rng
            As for `Responses.to_frame`.
        measure : {"total", "to", "received", "net", "pairwise"}
            Which spillovers.

        Returns
        -------
        DataFrame
            `estimate`, `lower` and `upper`; for all but the total, under each series or pair.
        """
        whole = self._whole
        function = Spill(self._shares, one_of("measure", measure, SPILLOVERS))
        ends = whole.interval(function, whole.rows(None), self.horizon, alpha, draws, rng)
        values = np.stack([self._values(measure), *ends], axis=-1)
        labels = ["estimate", "lower", "upper"]
        if measure == "total":
            return pd.DataFrame(values, whole.times, labels)
        keys = self._columns(measure).to_frame().itertuples(index=False)
        columns = pd.MultiIndex.from_tuples([(*key, label) for key in keys for label in labels])
        return pd.DataFrame(values.reshape(len(values), -1), whole.times, columns)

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
        axis, canvas = axis_of(self._whole.first.sample.span), Canvas(ax, fig, figsize)
        return system_plots.plot_spillovers(axis, self.total, band, self.net, canvas)

    def __repr__(self) -> str:
        """Show the average table."""
        return f"Mean spillovers at horizon {self.horizon}, percent\n{self.table().round(1)}"

    @property
    def _shares(self) -> Shares:
        return Shares(self.horizon, self.generalized)

    def _in_parts(self, function: Callable[[Indices], Array], at: Any = None) -> Array:
        RESPONSES.check(100 * self.horizon * len(self._whole.names) ** 2, "This call")
        rows = self._whole.rows(at)
        return np.concatenate([function(rows[part]) for part in slabs(0, len(rows), 100)])

    def _values(self, measure: str) -> Array:
        return self._in_parts(partial(self._whole.system.implied, Spill(self._shares, measure)))

    def _columns(self, measure: str) -> pd.Index:
        if measure == "pairwise":
            pairs = permutations(self._whole.names, 2)
            return pd.MultiIndex.from_tuples(pairs, names=["from", "to"])
        return pd.Index(self._whole.names)

    def _frame(self, measure: str) -> pd.DataFrame:
        return pd.DataFrame(self._values(measure), self._whole.times, self._columns(measure))
