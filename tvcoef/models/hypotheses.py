"""The outcome of a test, and the checks of what a test is asked."""

import textwrap
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from tvcoef._limits import DRAWS
from tvcoef._options import checked, one_of, whole_number
from tvcoef._typing import Array, Seed
from tvcoef.exceptions import TVCoefError
from tvcoef.inference.calibration import critical_value, exceedance
from tvcoef.inference.statistic import WEIGHTS, Weight
from tvcoef.models.display import Summarised

_LEVELS = {"10%": 0.10, "5%": 0.05, "1%": 0.01}


@dataclass(frozen=True, repr=False, eq=False)
class HypothesisTest(Summarised):
    """The outcome of a test. Large statistics speak against the null.

    Attributes
    ----------
    title : str
        The name of the test.
    null : str
        The null hypothesis, in words.
    statistic : float
        Delta_n of Zhang and Wu (2012), or the likelihood ratio statistic.
    calibration : str
        Where the null distribution comes from.
    null_draws : ndarray or None
        The statistic under the null; None for the asymptotic calibration.
    """

    title: str
    null: str
    statistic: float
    calibration: str
    null_draws: Array | None = field(default=None)

    @property
    def pvalue(self) -> float:
        """The p-value. From draws it is at least 1 / (draws + 1)."""
        if self.null_draws is None:
            return float(ndtr(-self.statistic))
        return exceedance(self.statistic, self.null_draws)

    @property
    def critical_values(self) -> dict[str, float]:
        """The values to exceed at the levels "10%", "5%" and "1%"."""
        draws = self.null_draws
        return {
            name: float(-ndtri(level) if draws is None else critical_value(draws, level))
            for name, level in _LEVELS.items()
        }

    def summary(self) -> Any:
        """Give the null hypothesis and the verdict as a table.

        Returns
        -------
        Summary
            Printable as text, LaTeX, HTML or CSV.
        """
        from tvcoef.reporting.summaries import summarise_test

        return summarise_test(self)

    @checked
    def plot(self, *, ax: Any = None) -> Any:
        """Plot the null distribution, with the statistic marked.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib Figure
        """
        from tvcoef.reporting.plots import plot_null

        return plot_null(self, ax)


def checked_draws(draws: Any, rng: Any) -> tuple[int, Seed]:
    """Check the number of draws and their seed."""
    count = whole_number("draws", draws, 1)
    DRAWS.check(count, "This call")
    if isinstance(rng, np.random.Generator | np.random.SeedSequence | None):
        return count, rng
    if isinstance(rng, Integral) and int(rng) >= 0:
        return count, int(rng)
    raise TVCoefError(
        f"rng must be a seed such as 0, a numpy.random.Generator or None, not {rng!r}."
    )


def checked_weight(weight: Any, size: int) -> Weight:
    """Turn a name, a matrix or a function of t into a weight for `size` restrictions."""
    if isinstance(weight, str):
        return one_of("weight", weight, WEIGHTS, ", a matrix or a function of t")
    if callable(weight):
        return lambda times: _matrices([weight(float(t)) for t in times], size)
    matrix = _matrices([weight], size)
    return lambda times: np.repeat(matrix, len(times), axis=-1)


def _matrices(weights: list[Any], size: int) -> Array:
    """Stack weights as (s, s, times); a number stands for a multiple of the identity."""
    try:
        stack = np.array(weights, dtype=float)
    except (TypeError, ValueError):
        stack = np.empty((1, 0))
    if stack[0].size == 1:
        stack = stack.reshape(-1, 1, 1) * np.eye(size)
    if stack.shape[1:] == (size, size) and np.isfinite(stack).all():
        is_symmetric = np.allclose(stack, stack.swapaxes(1, 2), atol=0)
        lowest = np.linalg.eigvalsh(stack)[:, 0]
        if is_symmetric and lowest.min() >= 0 and lowest.max() > 0:
            return np.moveaxis(stack, 0, -1)
    raise TVCoefError(
        f"The weight must be a symmetric, positive definite {size} by {size} matrix, one "
        f"row for each restriction, but is {textwrap.shorten(repr(weights[0]), 60)}."
    )


def checked_restriction(A: Any, a: Any, names: list[str]) -> tuple[Array, Array | None]:
    """Check that A has full row rank and that it and a fit the model."""
    try:
        rows = np.atleast_2d(np.array(A, dtype=float))
        value = None if a is None else np.broadcast_to(np.ravel(a).astype(float), len(rows))
    except (TypeError, ValueError) as error:
        raise TVCoefError(
            "A must be a matrix of numbers or text such as 'x1 = x2', and a must have "
            "one number for each of its rows."
        ) from error
    if rows.shape[1:] != (len(names),) or not len(rows):
        raise TVCoefError(
            f"A needs a column for each of {', '.join(names)}, but has shape {rows.shape}."
        )
    if not np.isfinite(rows).all() or (value is not None and not np.isfinite(value).all()):
        raise TVCoefError("A and a must be finite. Replace their NaN or infinite values.")
    lengths = np.linalg.norm(rows, axis=0)
    if np.linalg.matrix_rank(rows / np.where(lengths > 0, lengths, 1)) < len(rows):
        raise TVCoefError("The rows of A are linearly dependent. Drop the redundant ones.")
    return rows, value


def combination(row: Array, names: list[str]) -> str:
    """Write a row of A, as in 'x1 - 2*x2'."""
    parts = [
        f"{'-' if c < 0 else '+'} {'' if abs(c) == 1 else f'{abs(c):g}*'}{name}"
        for c, name in zip(row, names, strict=True)
        if c
    ]
    return " ".join(parts).removeprefix("+ ")
