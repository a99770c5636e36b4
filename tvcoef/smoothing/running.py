"""Window sums of a polynomial weight in linear time, on any grid.

Targets are taken in groups that span less than one window, so that one point,
the anchor, lies in all of the group's windows. Moments of the values about the
anchor are accumulated outwards from it, and a window's moments are one sum to
the left plus one to the right. Nothing is ever subtracted, so an observation
outside a window cannot cost that window any precision.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise
from math import comb

import numpy as np

from tvcoef._typing import Array, Indices
from tvcoef.smoothing.kernels import Piece

#: Returns the (channels, length) values of a slice of the observations.
Values = Callable[[slice], Array]

#: Observations whose values are held at one time, so that they stay in cache.
SLAB = 4096


def slabs(start: int, stop: int, size: int = SLAB) -> Iterator[slice]:
    """Cut a range into consecutive slices of at most `size`."""
    return (slice(i, min(i + size, stop)) for i in range(start, stop, size))


class RunningSums:
    """The sums that one piece of a kernel gives for one group of targets.

    Target j covers the observations from ``first[j]`` up to ``last[j]``.
    """

    def __init__(
        self,
        times: Array,
        at: Array,
        first: Indices,
        last: Indices,
        bandwidth: float,
        piece: Piece,
        orders: tuple[int, ...],
    ) -> None:
        self.times, self.at, self.first, self.last = times, at, first, last
        self.bandwidth = bandwidth
        self.anchor = (at[0] + at[-1] + bandwidth * (piece.start + piece.stop)) / 2
        self.expansion = _expansion(piece.coefficients, orders)
        self.n_moments = self.expansion.shape[1]

    def blocks(self, values: Values, cuts: Indices) -> Iterator[Array]:
        """Yield the (orders, channels, targets) sums between successive `cuts`."""
        cores = self._cores(values, cuts)
        for core, (start, stop) in zip(cores, pairwise(cuts), strict=True):
            block = slice(start, stop)
            moments = self._grow(values, core, self.first[block], self.last[block])
            weights = self.expansion @ self._powers(2 * self.anchor - self.at[block])
            yield np.einsum("ldt,dct->lct", weights, moments)

    def _cores(self, values: Values, cuts: Indices) -> Array:
        """Moments of the observations that all windows of a block share."""
        left, right = self.first[cuts[1:] - 1], self.last[cuts[:-1]]
        edges = np.concatenate([left, left[-1:], right])
        totals = np.zeros((len(edges) - 1, self.n_moments, len(values(slice(0, 0)))))
        for total, (start, stop) in zip(totals, pairwise(edges), strict=True):
            for rows in slabs(start, stop):
                total += self._powers(self.times[rows]) @ values(rows).T
        leftwards = totals[: len(left)][::-1].cumsum(axis=0)[::-1]
        return leftwards + totals[len(left) :].cumsum(axis=0)

    def _grow(self, values: Values, core: Array, first: Indices, last: Indices) -> Array:
        """Extend the core's moments outwards to each window's two ends."""
        left, right = slice(first[0], first[-1]), slice(last[0], last[-1])
        n_left, n_right = first[-1] - first[0], last[-1] - last[0]
        length = max(n_left, n_right) + 1
        # The two sides are interleaved, so that they can be summed as the two
        # parts of one complex number. That halves the slowest step.
        terms = np.empty((*core.shape, length, 2))
        offsets = np.zeros((length, 2))
        offsets[n_left:0:-1, 0] = self._offsets(self.times[left])
        offsets[1 : n_right + 1, 1] = self._offsets(self.times[right])
        terms[0] = 0
        terms[0, :, n_left:0:-1, 0] = values(left)
        terms[0, :, 1 : n_right + 1, 1] = values(right)
        for lower, higher in pairwise(terms):
            np.multiply(lower, offsets, out=higher)
        terms[:, :, 0, 1] = core
        flat = terms.reshape(*core.shape, -1)
        paired = flat.view(np.complex128)
        np.cumsum(paired, axis=-1, out=paired)
        moments = flat.take(2 * (first[-1] - first), axis=-1)
        moments += flat.take(2 * (last - last[0]) + 1, axis=-1)
        return moments

    def _offsets(self, times: Array) -> Array:
        return (times - self.anchor) / self.bandwidth

    def _powers(self, times: Array) -> Array:
        offsets = self._offsets(times)
        powers = np.ones((self.n_moments, len(times)))
        for lower, higher in pairwise(powers):
            np.multiply(lower, offsets, out=higher)
        return powers


@cache
def _expansion(coefficients: tuple[float, ...], orders: tuple[int, ...]) -> Array:
    """Give E with K(s + r) (s + r)^l = sum of E[l, d, e] s^d r^e, by order l."""
    size = len(coefficients) + max(orders)
    expansion = np.zeros((len(orders), size, size))
    for row, order in zip(expansion, orders, strict=True):
        for power, coefficient in enumerate(coefficients, start=order):
            for d in range(power + 1):
                row[d, power - d] = coefficient * comb(power, d)
    return expansion
