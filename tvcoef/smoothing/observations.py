"""The numbers that a fit works on."""

from dataclasses import dataclass, replace

import numpy as np

from tvcoef._typing import Array, Mask


@dataclass(frozen=True)
class Observations:
    """A response `y` and a (p, n) design `x` at sorted `times` in (0, 1].

    `intercept` is the position of the intercept's column, and `spans_constant`
    also holds for a full set of dummies.
    """

    y: Array
    x: Array
    times: Array
    varying: Mask
    intercept: int | None = None
    spans_constant: bool = False
    weights: Array | None = None

    def weighted(self, weights: Array) -> "Observations":
        """Scale the rows so that plain least squares on them is weighted least squares.

        Every smoother, the error model and every test then honour the weights
        without knowing of them.
        """
        root = np.sqrt(weights)
        return replace(self, y=self.y * root, x=self.x * root, weights=weights)

    @property
    def total_squares(self) -> float:
        """The sum of squares of y, about its mean if the design spans a constant."""
        one = np.ones(len(self.y)) if self.weights is None else np.sqrt(self.weights)
        centred = self.y - one * (one @ self.y) / (one @ one) * self.spans_constant
        return float(centred @ centred)
