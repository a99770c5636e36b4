"""Responses that come back as regressors, so that each error moves the later rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtbtrs

from tvcoef._typing import Array
from tvcoef.smoothing.observations import Observations
from tvcoef.smoothing.structure import Lag, Structure


@dataclass(frozen=True)
class Feedback:
    """A (p, n) design `x` of (equations, n) responses `y`, with its `lags` and their `levels`.

    The sources of those are the responses, and after them all the levels.
    """

    x: Array
    y: Array
    lags: tuple[Lag, ...]
    levels: tuple[Lag, ...]

    @classmethod
    def of(cls, *equations: Observations) -> "Feedback":
        """Take regressions on the same columns and rows."""
        first, y = equations[0], np.array([own.y for own in equations])
        root = np.ones(len(first.y)) if first.weights is None else np.sqrt(first.weights)
        return cls.joining(first.x, y, [own.structure for own in equations], root)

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
        residuals = self.y - np.einsum("ejt,jt->et", paths, self.x)
        moved, nobs = self.passed(paths, errors - residuals[:, None]), self.x.shape[1]
        x = np.repeat(self.x[:, None], errors.shape[1], axis=1)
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
