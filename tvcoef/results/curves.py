"""Functions of the coefficients, over time."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._options import checked, is_number, one_of, probability, warn
from tvcoef._typing import Array, Seed
from tvcoef.data.time.timeline import where
from tvcoef.exceptions import TVCoefError, TVCoefWarning
from tvcoef.inference.curves import CurveDraws, Function
from tvcoef.inference.options import checked_draws
from tvcoef.reporting.plots import Canvas, PathPanel, plot_paths
from tvcoef.results.bands import BAND_KINDS, WIDER, require_draws
from tvcoef.results.fitted import Fitted
from tvcoef.results.plotting import time_axis
from tvcoef.results.predicting import times_within
from tvcoef.smoothing.windows import run_edges


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """A function of the coefficients at each time, from `combine`.

    Attributes
    ----------
    name : str
        What the function is.
    """

    name: str
    _fit: Fitted
    _function: Function
    _slopes: tuple[float, ...] = ()
    _neutral: float = 0.0
    _drawn: dict[Any, CurveDraws] = field(default_factory=dict)

    @property
    def path(self) -> pd.Series:
        """The function of `paths`."""
        span, values = self._fit.sample.span, self._function(self._fit.analysis.fit.paths)
        for per in self._slopes:
            values = per * np.gradient(values, span.t)
        return pd.Series(values, span.times, name=self.name)

    @property
    def average(self) -> float:
        """The average of `path` over time."""
        return float(self.path.mean())

    @checked
    def bands(
        self,
        alpha: float = 0.05,
        *,
        kind: str = "simultaneous",
        draws: int = 1999,
        rng: Seed = 0,
    ) -> pd.DataFrame:
        """Give a confidence band, from joint draws of the paths.

        Parameters
        ----------
        alpha, kind, draws, rng
            As for `TVOLSResults.bands`.

        Returns
        -------
        DataFrame
            The bias-corrected `estimate`, `lower` and `upper` at each time. Where a
            denominator may be zero the band is infinite, and a warning says when.
        """
        is_simultaneous = one_of("kind", kind, BAND_KINDS) == "simultaneous"
        require_draws(
            probability("alpha", alpha),
            checked_draws(draws, rng)[0] if is_simultaneous else np.inf,
        )
        drawn, times = self._draws(draws, rng), self._fit.sample.span.times
        edges = drawn.edges(alpha, is_simultaneous)
        is_open = np.isinf(edges).any(axis=0)
        for per in self._slopes:
            drawn = drawn.differentiated(per)
            edges = np.where(
                is_open, [[-np.inf], [np.inf]], drawn.edges(alpha, is_simultaneous)
            )
        if is_open.any():
            warn(
                TVCoefWarning(
                    f"The band of {self.name} is unbounded in {where(times[is_open])}, as a "
                    "denominator may be zero there. Look at its parts with combine()."
                )
            )
        return pd.DataFrame(
            {"estimate": drawn.centre, "lower": edges[0], "upper": edges[1]}, times
        )

    @checked
    def change(
        self, start: Any, end: Any, alpha: float = 0.05, *, draws: int = 1999, rng: Seed = 0
    ) -> pd.Series:
        """Estimate the change between two times that were chosen in advance.

        Parameters
        ----------
        start, end : date or number
            Times within the sample. A period such as ``"1979"`` stands for its first row.
        alpha, draws, rng
            As for `bands`.

        Returns
        -------
        Series
            The `estimate` of the bands at `end` less that at `start`, its interval
            from `lower` to `upper`, and the `pvalue` of no change.
        """
        require_draws(probability("alpha", alpha), checked_draws(draws, rng)[0])
        ends = np.concatenate(
            [times_within(self._fit, time, "change()")[0] for time in (start, end)]
        )
        drawn = self._draws(draws, rng)
        is_open = np.interp(ends, drawn.times, np.isinf(drawn.edges(alpha, False)[0])).any()
        for per in self._slopes:
            drawn = drawn.differentiated(per)
        estimate, half, pvalue = drawn.change(self.path.to_numpy(), ends, alpha)
        half, pvalue = (np.inf, np.nan) if is_open else (half, pvalue)
        values = {"estimate": estimate, "lower": estimate - half, "upper": estimate + half}
        return pd.Series(values | {"pvalue": pvalue}, name=self.name)

    @checked
    def slope(self, per: Any = "1Y") -> "Curve":
        """Give the rate of change, as a curve.

        Parameters
        ----------
        per : str, timedelta or float
            A duration such as ``"1Y"`` or ``"30D"``; or, if the times are plain
            numbers, so many of their units.

        Returns
        -------
        Curve
        """
        span = self._fit.sample.span
        share = span.share(per)
        if is_number(per) and not span.timeline.is_dated:
            share = float(np.diff(span.rescale(np.array([0, per])))[0])
        if share is None or not 0 < share < np.inf:
            raise TVCoefError(
                f"per must be a positive duration such as '1Y' or '30D', not {per!r}."
            )
        name = f"slope of {self.name} per {per}"
        return replace(self, name=name, _slopes=(*self._slopes, share), _neutral=0.0)

    @checked
    def excludes(
        self,
        value: float = 0.0,
        alpha: float = 0.05,
        *,
        kind: str = "simultaneous",
        draws: int = 1999,
        rng: Seed = 0,
    ) -> pd.DataFrame:
        """List the stretches of time in which the band lies above or below a value.

        Parameters
        ----------
        value : float
            The value.
        alpha, kind, draws, rng
            As for `bands`.

        Returns
        -------
        DataFrame
            The `start` and `end` of each stretch, and its `side`: "above" or "below".
        """
        if not is_number(value):
            raise TVCoefError(f"value must be a number, not {value!r}.")
        band = self.bands(alpha, kind=kind, draws=draws, rng=rng)
        side = (band["lower"] > value).to_numpy(int) - (band["upper"] < value).to_numpy(int)
        edges = run_edges(side)
        starts, ends = edges[:-1][side[edges[:-1]] != 0], edges[1:][side[edges[:-1]] != 0] - 1
        sides = np.where(side[starts] > 0, "above", "below")
        return pd.DataFrame(
            {"start": band.index[starts], "end": band.index[ends], "side": sides}
        )

    @checked
    def plot(
        self, alpha: float = 0.05, *, draws: int = 1999, rng: Seed = 0, ax: Any = None
    ) -> Any:
        """Plot the path with both kinds of band.

        Parameters
        ----------
        alpha, draws, rng
            As for `bands`.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib Figure
        """
        bands = {
            f"{100 * (1 - alpha):g}% {kind}": self.bands(alpha, kind=kind, draws=draws, rng=rng)
            for kind in BAND_KINDS
        }
        panel = PathPanel(self.name, self.path.to_numpy(), bands, neutral=self._neutral)
        return plot_paths(time_axis(self._fit), [panel], Canvas(ax))

    def __repr__(self) -> str:
        """Show the average and the range."""
        path = self.path
        extent = f"from {path.min():.4g} to {path.max():.4g}"
        return f"Curve of {self.name}: average {path.mean():.4g}, {extent}"

    def _draws(self, draws: int, rng: Seed) -> CurveDraws:
        key = checked_draws(draws, rng)
        if not isinstance(key[1], int) or key not in self._drawn:
            self._drawn.clear()
            with self._fit.explaining(WIDER):
                self._drawn[key] = CurveDraws.draw(self._fit.analysis, self._function, *key)
        return self._drawn[key]


def combine(fit: Fitted, function: str | Callable[[pd.DataFrame], Any]) -> Curve:
    """Follow a sum, a ratio or another function of the coefficients over time.

    Parameters
    ----------
    function : str or callable
        A linear combination such as ``"lag(y, 1) + lag(y, 2)"``; a term, which
        stands for the sum of its columns; or a smooth function of a frame like
        `paths`, such as ``lambda b: b["x"] / (1 - b["lag(y, 1)"])``.

    Returns
    -------
    Curve
        Its path, bands, changes and slope.

    Examples
    --------
    >>> data = tvcoef.datasets.us_macro.load_pandas().data
    >>> res = tvcoef.tvols("infl ~ tv(1, lag(infl, [1, 2]))", data).fit(smoother="penalized")
    >>> res.combine("lag(infl, 1) + lag(infl, 2)").path.shape
    (201,)
    """
    names = fit.sample.names
    if not callable(function):
        weights, shift = fit.sample.linear(function)
        return Curve(str(function), fit, lambda paths: weights @ paths + shift)

    def of_array(paths: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(function(pd.DataFrame(paths.T, columns=names)), dtype=float)
        except KeyError as error:
            raise TVCoefError(
                f"The function asks for {error}, but the coefficients are {', '.join(names)}."
            ) from error
        if values.shape != paths.shape[1:]:
            raise TVCoefError("The function must give one number for each row of its frame.")
        return values

    paths = fit.analysis.fit.paths
    if not np.allclose(of_array(paths)[1::2], of_array(paths[:, 1::2]), equal_nan=True):
        raise TVCoefError(
            "The function mixes different times. It must work row by row; for changes over "
            "time, use the curve's change() and slope()."
        )
    name = getattr(function, "__name__", "<lambda>")
    return Curve("the function" if name == "<lambda>" else name, fit, of_array)
