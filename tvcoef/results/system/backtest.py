"""The backtest of a system."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from tvcoef._options import checked
from tvcoef.reporting.plots import Canvas
from tvcoef.reporting.tables import Summary
from tvcoef.results.display import Summarised
from tvcoef.results.forecasts.backtest import Backtest, plotted, summarised


@dataclass(frozen=True, repr=False, eq=False)
class SystemBacktest(Summarised):
    """One-sided paths and forecasts of every series, from `TVVAR.backtest`.

    Attributes
    ----------
    equations : dict
        The `Backtest` of each series.
    """

    equations: dict[str, Backtest]

    @property
    def paths(self) -> pd.DataFrame:
        """The last coefficients at each origin, with columns (equation, regressor)."""
        return pd.concat({name: own.paths for name, own in self.equations.items()}, axis=1)

    @property
    def forecasts(self) -> pd.DataFrame:
        """The columns of `Backtest.forecasts`, under each series."""
        return pd.concat({name: own.forecasts for name, own in self.equations.items()}, axis=1)

    @property
    def scores(self) -> pd.DataFrame:
        """The rows of `Backtest.scores`, under each series."""
        return pd.concat({name: own.scores for name, own in self.equations.items()})

    def summary(self) -> Summary:
        """Give the scores as a table."""
        return summarised(self.equations)

    @checked
    def plot(
        self,
        terms: Any = None,
        *,
        ax: Any = None,
        fig: Any = None,
        figsize: tuple[float, float] | None = None,
    ) -> Any:
        """Plot regressors' one-sided paths in every equation; see `Backtest.plot`."""
        return plotted(self.equations, terms, Canvas(ax, fig, figsize))
