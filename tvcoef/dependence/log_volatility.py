"""The variance of one series of shocks, as a random walk in logs."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from tvcoef._typing import Array

#: The walk's variance over the whole sample is tried from so little, by this factor, up to
#: one a row. Its prior density in logs rises as this power, which keeps it off zero.
_LEAST, _FACTOR, _AWAY_FROM_ZERO = 0.01, 10**0.25, 0.25
#: Once -log likelihood is this far over its least, rougher walks are not tried.
_HOPELESS = 8
_MOST_STEPS = 50


@dataclass(frozen=True)
class LogVolatility:
    """The `level` of the log variance of some shocks, and the `stiffness` of each step."""

    squares: Array
    level: Array
    stiffness: Array

    @classmethod
    def fit(cls, shocks: Array, times: Array) -> "LogVolatility":
        """Average the likeliest walks over their roughness, by Laplace's approximation."""
        squares = shocks**2 + 1e-6 * np.mean(shocks**2)
        walk, tried = cls(squares, np.full(len(times), np.log(squares.mean())), times[1:]), []
        for variance in _LEAST * _FACTOR ** np.arange(
            np.log(len(times) / _LEAST) / np.log(_FACTOR)
        ):
            walk, cost = cls(squares, walk.level, 1 / (variance * np.diff(times)))._settled()
            tried.append((cost - _AWAY_FROM_ZERO * np.log(variance), variance, walk.level))
            if tried[-1][0] > min(own[0] for own in tried) + _HOPELESS:
                break
        costs, variances, levels = map(np.array, zip(*tried, strict=True))
        chances = np.exp(costs.min() - costs) / np.exp(costs.min() - costs).sum()
        return cls(squares, chances @ levels, 1 / (chances @ variances * np.diff(times)))

    def errors(self, noise: Array, rng: np.random.Generator) -> Array:
        """Draw (draws, n) errors of `level`: from each row's `noise`, and from smoothing."""
        steps = rng.standard_normal((len(noise), len(self.stiffness))) * np.sqrt(self.stiffness)
        pulls = noise * (self.squares * np.exp(-self.level) - 1) / 2 + _pulls(steps)
        return cho_solve_banded((self._root(np.full(len(self.level), 0.5)), True), pulls.T).T

    def _root(self, information: Array) -> Array:
        """Give the banded Cholesky factor of the walk's posterior precision."""
        beside = np.append(self.stiffness, 0)
        return cholesky_banded([information + beside + np.roll(beside, 1), -beside], lower=True)

    def _settled(self) -> tuple["LogVolatility", float]:
        """Take Newton steps to the mode, and give it with -log marginal likelihood."""
        level = self.level
        for _ in range(_MOST_STEPS):
            halves = self.squares * np.exp(-level) / 2
            root = self._root(halves)
            step = cho_solve_banded(
                (root, True), halves - 0.5 + _pulls(self.stiffness * np.diff(level))
            )
            level = level + step / max(np.abs(step).max(), 1)
            if np.abs(step).max() < 1e-6:
                break
        cost = np.sum(level / 2 + halves + np.log(root[0]))
        cost += (self.stiffness @ np.diff(level) ** 2 - np.log(self.stiffness).sum()) / 2
        return LogVolatility(self.squares, level, self.stiffness), float(cost)


def _pulls(steps: Array) -> Array:
    """Give how (..., n - 1) springs between neighbours pull on each row."""
    return np.diff(steps, prepend=0, append=0)
