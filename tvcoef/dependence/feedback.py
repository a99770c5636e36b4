"""Responses that come back as regressors, so that each error moves the later rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtbtrs

from tvcoef._typing import Array, Mask
from tvcoef.dependence.autoregression import recursion
from tvcoef.smoothing.observations import Observations
from tvcoef.smoothing.structure import Lag, Reaction, Structure


@dataclass(frozen=True)
class Feedback:
    """A (p, n) design `x` of (equations, n) responses `y`, with its `lags` and their `levels`.

    The sources of those are the responses, and after them all the levels. Other columns
    may have `reactions` to the first equation's errors, in rows that are multiplied by `root`.
    """

    x: Array
    y: Array
    lags: tuple[Lag, ...]
    levels: tuple[Lag, ...]
    reactions: tuple[Reaction, ...] = ()
    root: Array | float = 1.0

    @classmethod
    def of(cls, *equations: Observations) -> "Feedback | None":
        """Take regressions on the same columns and rows, if anything comes back in them."""
        first, y = equations[0], np.array([own.y for own in equations])
        root = first.root

        feedback = cls.joining(first.x, y, [own.structure for own in equations], root)
        if len(equations) == 1:
            feedback = replace(feedback, reactions=first.structure.reactions, root=root)
        return feedback if first.structure.is_linear and feedback.moves.any() else None

    @cached_property
    def moves(self) -> Mask:
        """The columns that move with earlier errors."""
        targets = [own.target for own in self.lags] + [own.target for own in self.reactions]
        return np.isin(np.arange(len(self.x)), targets)

    @classmethod
    def joining(
        cls, x: Array, y: Array, structures: Sequence[Structure], root: Array
    ) -> "Feedback":
        """Give each equation's series their numbers, in rows that were multiplied by `root`."""
        lags: list[Lag] = []
        levels: list[Lag] = []
        for e, own in enumerate(structures):
            taken = max([len(y), *(level.target + 1 for level in levels)])
            series = [e, *range(taken, taken + len(own.levels))]
            for found, given in ((lags, own.lags), (levels, own.levels)):
                for target, source, rows, slopes in given:
                    place = target if found is lags else series[target]
                    scaled = slopes * root / np.roll(root, rows)
                    found.append(Lag(place, series[source], rows, scaled))
        return cls(x, y, tuple(lags), tuple(levels))

    def regenerate(self, paths: Array, errors: Array) -> tuple[Array, Array]:
        """Run (equations, p, n) paths forward on (equations, draws, n) errors.

        Gives the (p, draws, n) designs and the (equations, draws, n) responses.
        """
        shocks = errors - (self.y - np.einsum("ejt,jt->et", paths, self.x))[:, None]
        x, pushed = np.repeat(self.x[:, None], errors.shape[1], axis=1), shocks
        for column, own, gains, _ in self.reactions:
            change = self.root * recursion([0, *gains], own, shocks[0] / self.root)
            x[column], pushed = x[column] + change, pushed + paths[:, column, None] * change
        moved, nobs = self.passed(paths, pushed), self.x.shape[1]
        for column, source, rows, slopes in self.lags:
            x[column, :, rows:] += slopes[rows:] * moved[source, :, : nobs - rows]
        return x, self.y[:, None] + moved[: len(self.y)]

    def passed(self, paths: Array, shocks: Array) -> Array:
        """Give how far (equations, draws, n) shocks move each series, the levels too.

        That is a recursion, and so a banded system.
        """
        equations, draws, nobs = shocks.shape
        count = max([equations, *(level.target + 1 for level in self.levels)])
        longest = max((lag.rows for lag in (*self.lags, *self.levels)), default=0)
        bands = np.zeros((count * (longest + 1), nobs, count))
        for column, source, rows, slopes in self.lags:
            below = count * rows + np.arange(equations) - source
            bands[below, : nobs - rows, source] -= (paths[:, column] * slopes)[:, rows:]
        for level, source, rows, slopes in self.levels:
            bands[count * rows + level - source, : nobs - rows, source] -= slopes[rows:]
        flat = np.zeros((draws, nobs, count))
        flat[..., :equations] = shocks.transpose(1, 2, 0)
        moved = dtbtrs(bands.reshape(len(bands), -1), flat.reshape(draws, -1).T, "L", "N", "U")[
            0
        ]
        return moved.T.reshape(draws, nobs, count).transpose(2, 0, 1)
