"""Kernel-weighted window sums: the one primitive under every smoother."""

from collections.abc import Iterator
from functools import cache, cached_property, reduce
from itertools import pairwise

import numpy as np

from tvcoef._typing import Array, Indices, Mask
from tvcoef.smoothing.kernels import REACH, Kernel
from tvcoef.smoothing.running import RunningSums, Values, slabs

# Block sizes that keep the work in cache, and approximate costs in nanoseconds.
# They decide which of two equivalent algorithms runs, never the result.
_BLOCK_VALUES = 50_000
_CHUNK_TARGETS = 1000
_DIRECT_TARGETS = 96
_COST_WEIGHT, _COST_PRODUCT, _COST_MOMENT, _COST_GROUP = 2.5, 0.05, 5.0, 400_000.0


class Windows:
    """The kernel windows around the targets `at`, over observations at `times`.

    Both must be sorted. With u = (time - target) / bandwidth, the sum of order
    l of a series f is the sum of K(u) u^l f over the observations.
    """

    def __init__(self, times: Array, at: Array, bandwidth: float, kernel: Kernel) -> None:
        self.times, self.at, self.bandwidth, self.kernel = times, at, bandwidth, kernel
        ends = [piece.start for piece in kernel.pieces] + [kernel.pieces[-1].stop]
        self._ends = [np.searchsorted(times, at + e * REACH * bandwidth) for e in ends]
        self.first: Indices = self._ends[0]
        self.last: Indices = self._ends[-1]

    def sums(self, values: Array, orders: tuple[int, ...] = (0,)) -> Array:
        """Sum (..., n) values into (orders, ..., targets)."""
        flat = values.reshape(-1, values.shape[-1])
        sums = self._collect(rows_of(flat), orders)
        return sums.reshape(len(orders), *values.shape[:-1], -1)

    def mean(self, values: Array) -> Array:
        """Take the local constant (weighted) mean of (..., n) values."""
        return self.sums(values)[0] / self.totals

    def mean_outer(self, values: Array) -> Array:
        """Take the local mean of v v', from (s, ..., n) to (s, s, ..., targets)."""
        _, position = pairs(len(values))
        middle = values.shape[1:-1]
        channels = (position.max() + 1) * int(np.prod(middle))

        def products(rows: slice) -> Array:
            block = pair_products(values[..., rows])
            return block.reshape(channels, block.shape[-1])

        means = self._collect(products, (0,))[0] / self.totals
        return means.reshape(-1, *middle, len(self.at))[position]

    def chunks(self, values: Values, orders: tuple[int, ...]) -> Iterator[tuple[slice, Array]]:
        """Yield runs of targets with their (orders, channels, targets) sums."""
        channels = len(values(slice(0, 0)))
        if self._direct_is_cheaper(channels, orders):
            blocks = self._direct_blocks(values, orders, channels)
        else:
            blocks = self._running_blocks(values, orders, channels)
        start, stop, held = 0, 0, []
        for block in blocks:
            held.append(block)
            stop += block.shape[-1]
            if stop - start >= _CHUNK_TARGETS or stop == len(self.at):
                yield slice(start, stop), np.concatenate(held, axis=-1) if held[1:] else block
                start, held = stop, []

    def _collect(self, values: Values, orders: tuple[int, ...]) -> Array:
        out = np.empty((len(orders), len(values(slice(0, 0))), len(self.at)))
        for targets, sums in self.chunks(values, orders):
            out[..., targets] = sums
        return out

    @cached_property
    def totals(self) -> Array:
        """The sum of the weights in each window."""
        return self.sums(np.ones(len(self.times)))[0]

    def _direct_is_cheaper(self, channels: int, orders: tuple[int, ...]) -> bool:
        targets, rows = len(self.at), self.last[-1] - self.first[0]
        width = np.mean(self.last - self.first) + rows * _DIRECT_TARGETS / targets
        per_weight = (1 + len(orders)) * _COST_WEIGHT
        per_weight += len(orders) * channels * _COST_PRODUCT
        moments = len(self.kernel.pieces[0].coefficients) + max(orders)
        groups = 1 + (self.at[-1] - self.at[0]) / self._group_span
        running = channels * moments * (rows + targets) / 2 * _COST_MOMENT
        running = len(self.kernel.pieces) * (running + groups * _COST_GROUP)
        return targets == 1 or targets * min(width, rows) * per_weight < running

    @property
    def _group_span(self) -> float:
        narrowest = min(piece.stop - piece.start for piece in self.kernel.pieces)
        return 0.999 * narrowest * self.bandwidth

    def _direct_blocks(
        self, values: Values, orders: tuple[int, ...], channels: int
    ) -> Iterator[Array]:
        """Write the weights out and multiply: best for narrow windows or batches."""
        for block in slabs(0, len(self.at), _DIRECT_TARGETS):
            at = self.at[block]
            sums = np.zeros((len(orders), channels, len(at)))
            for rows in slabs(self.first[block.start], self.last[block.stop - 1]):
                u = (self.times[rows, None] - at) / self.bandwidth
                weights, slab = self.kernel(u), values(rows)
                for order in range(max(orders) + 1):
                    if order:
                        weights *= u
                    if order in orders:
                        sums[orders.index(order)] += slab @ weights
            yield sums

    def _running_blocks(
        self, values: Values, orders: tuple[int, ...], channels: int
    ) -> Iterator[Array]:
        size = max(_BLOCK_VALUES // channels, 256)
        for start, stop in pairwise(run_edges(self.at // self._group_span)):
            group = slice(start, stop)
            # A block ends once its targets or either end of its windows have
            # moved far enough, so that clustered times cannot make it large.
            moved = np.arange(stop - start) + self.first[group] + self.last[group]
            cuts = run_edges((moved - moved[0]) // (3 * size))
            by_piece = []
            for piece, ends in zip(self.kernel.pieces, pairwise(self._ends), strict=True):
                where = self.times, self.at[group], ends[0][group], ends[1][group]
                sums = RunningSums(*where, self.bandwidth, piece, orders, channels)
                by_piece.append(sums.blocks(values, cuts))
            for parts in zip(*by_piece, strict=True):
                yield reduce(np.add, parts)


def rows_of(values: Array) -> Values:
    """Serve (channels, n) values a run of observations at a time."""
    return lambda rows: values[:, rows]


def run_edges(labels: Array | Indices) -> Indices:
    """Find where each run of equal labels starts, and where the last one ends."""
    changes = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    return np.concatenate([[0], changes, [len(labels)]])


@cache
def pairs(size: int) -> tuple[tuple[Indices, ...], Indices]:
    """List the pairs i <= j, and give the position of (i, j) in that list."""
    upper = np.triu_indices(size)
    position = np.empty((size, size), dtype=np.intp)
    position[upper] = position.T[upper] = np.arange(len(upper[0]))
    return upper, position


def pair_products(values: Array) -> Array:
    """Multiply the rows of `values` in the order of `pairs`."""
    (left, _), position = pairs(len(values))
    products = np.empty((len(left), *values.shape[1:]))
    for row, first in enumerate(position.diagonal().tolist()):
        np.multiply(values[row], values[row:], out=products[first : first + len(values) - row])
    return products


def marked_runs(marked: Mask) -> Indices:
    """Give the (runs, 2) starts and stops of the stretches that are marked."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
