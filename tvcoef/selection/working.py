"""A generalised linear model as weighted least squares on its working response."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tvcoef._typing import Array, Mask
from tvcoef.selection.penalized import PenalizedChoice, Wishes
from tvcoef.smoothing.observations import Observations

_TUNING_ROUNDS, _MOST_STEPS = 8, 100
#: The largest change of the linear predictor, relative to its spread, that counts as none.
_TUNED, _CONVERGED = 0.02, 1e-9


class SeparationError(Exception):
    """The likelihood rises for ever as the coefficients of some `columns` grow."""

    def __init__(self, columns: Mask) -> None:
        super().__init__(columns)
        self.columns = columns


class Solution(NamedTuple):
    """The (p, n) paths and slopes, and whether the iterations came to rest."""

    paths: Array
    slopes: Array
    converged: bool


@dataclass(frozen=True)
class Problem:
    """Unweighted `data` under a statsmodels `family`, with an offset and prior weights."""

    data: Observations
    family: Any
    offset: Array
    weights: Array

    def linear(self, paths: Array) -> Array:
        """Give the linear predictor of (p, n) paths, or of (p, 1) constants."""
        return (self.data.x * paths).sum(axis=0) + self.offset

    def working(self, linear: Array) -> Observations:
        """Give the weighted observations whose least squares fit is a scoring step."""
        mean = self.family.link.inverse(linear)
        slope = self.family.link.deriv(mean)
        weights = self.weights / (slope**2 * self.family.variance(mean))
        response = linear - self.offset + slope * (self.data.y - mean)
        data = replace(self.data, y=response)
        return data.weighted(np.maximum(weights, 1e-14 * weights.max()))

    def deviance(self, linear: Array) -> float:
        """Give the deviance; infinite where the mean is outside the family's range."""
        with np.errstate(all="ignore"):
            mean = self.family.link.inverse(linear)
            deviance = self.family.deviance(self.data.y, mean, self.weights)
            low, high = self.family.valid
        is_valid = np.isfinite(deviance) and low <= mean.min() <= mean.max() <= high
        return float(deviance) if is_valid else np.inf

    def constant(self) -> Array:
        """Give the maximum likelihood coefficients when nothing varies."""
        linear = self.family.link(self.family.starting_mu(self.data.y))
        coefficients: Array = np.zeros(len(self.data.x))
        for _ in range(_MOST_STEPS):
            new = self.working(linear).least_squares
            moved, coefficients = new - coefficients, new
            before, linear = linear, self._towards(linear, self.linear(new[:, None]))
            if _change(before, linear) < _CONVERGED:
                break
            # Where rows are fitted perfectly, each step moves them as far again for nothing.
            gain = abs(self.deviance(before) - self.deviance(linear))
            is_idle = gain < 1e-8 * self.weights.sum() and np.abs(linear - before).max() > 0.1
            if is_idle and self._is_at_an_end(linear):
                sizes = np.abs(moved) * np.abs(self.data.x).max(axis=1)
                raise SeparationError(sizes > 0.01 * sizes.max())
        return coefficients

    def choose(self, wishes: Wishes) -> tuple[PenalizedChoice, Array]:
        """Choose the smoothness on the working response, until the two agree (PQL)."""
        linear, choice = self.linear(self.constant()[:, None]), None
        for _ in range(_TUNING_ROUNDS):
            data = self.working(linear)
            start = None if choice is None else choice.smoothness
            choice = PenalizedChoice.choose(data, wishes._replace(working=True), start)
            paths = choice.regression(data).estimate(data.y).paths
            before, linear = linear, self._towards(linear, self.linear(paths))
            if _change(before, linear) < _TUNED:
                break
        assert choice is not None
        return choice, linear

    def solve(
        self, choice: PenalizedChoice, linear: Array | None = None
    ) -> tuple[PenalizedChoice, Solution]:
        """Take scoring steps at a settled smoothness; any given df is kept as weights move."""
        is_chosen = linear is not None
        linear = self.linear(self.constant()[:, None]) if linear is None else linear
        for _ in range(_MOST_STEPS):
            data = self.working(linear)
            choice = choice.matched(data) if is_chosen else choice
            estimate = choice.regression(data).estimate(data.y)
            before, linear = linear, self._towards(linear, self.linear(estimate.paths))
            if _change(before, linear) < 100 * _CONVERGED:
                return choice, Solution(*estimate, True)
        return choice, Solution(*estimate, False)

    def _towards(self, linear: Array, target: Array) -> Array:
        """Step towards the target, less far if that would overshoot wildly."""
        worst = 2 * self.deviance(linear) + 1
        for _ in range(30):
            if self.deviance(target) < worst or self._is_start(linear, target):
                break
            target = (linear + target) / 2
        return target

    def _is_start(self, linear: Array, target: Array) -> bool:
        start = self.family.link(self.family.starting_mu(self.data.y))
        return bool(np.array_equal(linear, start) and np.isfinite(self.deviance(target)))

    def _is_at_an_end(self, linear: Array) -> bool:
        variance = self.family.variance(self.family.link.inverse(linear))
        return bool(variance.min() < 1e-6 * min(self.family.variance(self.data.y.mean()), 1))


def _change(before: Array, after: Array) -> float:
    return float(
        np.abs(after - before).max() / (after.std() + 1e-3 * np.abs(after).max() + 1e-300)
    )
