"""Piecewise polynomial kernels on [-1, 1]."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.integrate import quad

from tvcoef._typing import Array

#: Windows are open. This margin keeps rounding from letting in an observation
#: that lies exactly one bandwidth away.
REACH = 1 - 1e-9


class Piece(NamedTuple):
    """A polynomial, lowest power first, that holds from `start` to `stop`."""

    start: float
    stop: float
    coefficients: tuple[float, ...]


@dataclass(frozen=True)
class Kernel:
    """A symmetric density on [-1, 1], given by its polynomial pieces."""

    name: str
    pieces: tuple[Piece, ...]

    def __call__(self, u: Array | float) -> Array:
        """Evaluate K(u)."""
        distance = np.abs(u)
        *lower, highest = self.pieces[-1].coefficients
        value = np.full(distance.shape, float(highest))
        for coefficient in lower[::-1]:
            value *= distance
            if coefficient:
                value += coefficient
        value *= (distance < REACH) & (value > 0)
        return value

    @cached_property
    def peak(self) -> float:
        """K(0), the weight of an observation in its own window."""
        return float(self(0.0))

    @cached_property
    def roughness(self) -> float:
        """The integral of K squared: K*(0) in the paper."""
        return self._overlap(0.0)

    @cached_property
    def overlap_roughness(self) -> float:
        """The integral of K* squared: K*_2 in the paper."""
        half, _ = quad(lambda x: self._overlap(2 * x) ** 2, 0, 1, points=[0.5])
        return float(2 * half)

    def _overlap(self, shift: float) -> float:
        """Integrate K(v) K(v + shift) exactly, piece by piece."""
        nodes, weights = np.polynomial.legendre.leggauss(12)
        total = 0.0
        for first in self.pieces:
            for second in self.pieces:
                start = max(first.start, second.start - shift)
                half = max(min(first.stop, second.stop - shift) - start, 0) / 2
                v = start + half * (nodes + 1)
                product = polyval(v, first.coefficients) * polyval(
                    v + shift, second.coefficients
                )
                total += half * float(weights @ product)
        return total


def _scaled(scale: float, *coefficients: float) -> tuple[Piece]:
    return (Piece(-1, 1, tuple(scale * c for c in coefficients)),)


KERNELS = {
    kernel.name: kernel
    for kernel in (
        Kernel("epanechnikov", _scaled(3 / 4, 1, 0, -1)),
        Kernel("bartlett", (Piece(-1, 0, (1, 1)), Piece(0, 1, (1, -1)))),
        Kernel("biweight", _scaled(15 / 16, 1, 0, -2, 0, 1)),
        Kernel("triweight", _scaled(35 / 32, 1, 0, -3, 0, 3, 0, -1)),
    )
}
