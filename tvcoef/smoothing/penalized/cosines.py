"""Columns times cosines of time: the design of a penalised fit.

A short design is written out. A long one never is: products of cosines are
cosines, so its Gram matrix needs only cosine sums of each product of columns.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.chebyshev import chebder

from tvcoef._typing import Array, Indices
from tvcoef.smoothing.running import slabs
from tvcoef.smoothing.windows import pair_products, pairs, run_edges

#: A linear map on the last axis whose memory is short, such as a whitening filter.
Filter = Callable[[Array], Array]

#: Cosines are flat at their ends. This share of the span either side frees the paths' ends.
MARGIN = 0.15
_WRITTEN_VALUES = 1_000_000
#: A filter commutes with a cosine whose half cycle holds this many rows.
_SLOW_ROWS = 25
_STRIDE = 64


def cells(times: Array, at: Array | None = None) -> Array:
    """Place times in (0, 1), with the rows of an even grid at the middles of its cells."""
    step = (times[-1] - times[0]) / (len(times) - 1)
    return ((times if at is None else at) - times[0] + step / 2) / (step * len(times))


def phases(times: Array, at: Array | None = None) -> Array:
    """Place times within the cosines' half cycle, which reaches beyond the sample."""
    return (MARGIN + cells(times, at)) / (1 + 2 * MARGIN)


def waves(phase: Array, highest: int) -> Array:
    """Give cos(pi k phase) for k from 0 to `highest`, as (highest + 1, times).

    Each step doubles the orders, as cos(a + b) = 2 cos(a) cos(b) - cos(a - b).
    """
    out, known = np.empty((highest + 1, len(phase))), 1
    out[0], out[1:2] = 1, np.cos(np.pi * phase)
    while (count := min(known, highest - known)) > 0:
        later = out[known + 1 : known + 1 + count]
        np.multiply(out[1 : count + 1], 2 * out[known], out=later)
        later -= out[known - count : known][::-1]
        known += count
    return out


class Cosines:
    """Each row j of `x`, times the cosines from 0 to ``sizes[j]``.

    If the phases are `rounded`, sums over the few that differ beat writing the rows out.
    """

    def __init__(
        self,
        x: Array,
        phase: Array,
        sizes: Indices,
        written: Array | None = None,
        rounded: bool = False,
    ) -> None:
        self.x, self.phase, self.sizes, self.highest = x, phase, sizes, int(sizes.max())
        self.column = np.repeat(np.arange(len(x)), sizes + 1)
        self._firsts = (sizes + 1).cumsum() - sizes - 1
        self.order = np.arange(len(self.column)) - self._firsts[self.column]
        self.written, self.rounded = written, rounded
        is_small = not rounded and len(self.order) * len(phase) <= _WRITTEN_VALUES
        if written is None and (is_small or _SLOW_ROWS * self.highest > len(phase)):
            self.written = self.rows(slice(None))

    def rows(self, part: slice) -> Array:
        """Write out the (coefficients, rows) design of some rows."""
        if self.written is not None:
            return self.written[:, part]
        cosines = waves(self.phase[part], self.highest)
        rows = np.empty((len(self.order), cosines.shape[1]))
        for first, size, x in zip(self._firsts, self.sizes + 1, self.x[:, part], strict=True):
            np.multiply(cosines[:size], x, out=rows[first : first + size])
        return rows

    def filtered(self, apply: Filter) -> "Cosines":
        """Filter the design; in a long one, the columns alone."""
        written = None if self.written is None else apply(self.written)
        return Cosines(apply(self.x), self.phase, self.sizes, written, self.rounded)

    @cached_property
    def gram(self) -> Array:
        """The cross products of the design."""
        if self.written is not None:
            return self.written @ self.written.T
        moving, first = self.sizes > 0, self._firsts
        gram = np.empty((len(self.order), len(self.order)))
        still = self.x[~moving]
        gram[np.ix_(first[~moving], first[~moving])] = still @ still.T
        if moving.any():
            sums = self._sums(
                lambda part: pair_products(self.x[moving, part]), 2 * self.highest
            )
            own = moving[self.column]
            gram[np.ix_(own, own)] = _cross_products(sums, self.sizes[moving])
        if moving.any() and len(still):
            across = self.project(still)
            gram[first[~moving]], gram[:, first[~moving]] = across, across.T
        return gram

    def normal_equations(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Give the `gram` of each of (columns, draws, n) other designs, and its sums with y.

        The responses are (series, draws, n), and their sums (draws, coefficients, series).
        """
        cosines, draws = waves(self.phase, 2 * self.highest).T, x.shape[1]
        sums = pair_products(x).reshape(-1, len(cosines)) @ cosines
        gram = _cross_products(
            sums.reshape(-1, draws, sums.shape[1]).swapaxes(0, 1), self.sizes
        )
        sums = (x[:, None] * y) @ cosines[:, : self.highest + 1]
        return gram, sums[self.column, :, :, self.order].transpose(2, 0, 1)

    def project(self, values: Array) -> Array:
        """Sum (series, n) values against the design: (series, coefficients)."""
        if self.written is not None:
            return values @ self.written.T

        def products(part: slice) -> Array:
            both = values[:, None, part] * self.x[:, part]
            return both.reshape(-1, both.shape[-1])

        sums = self._sums(products, self.highest)
        return sums.reshape(len(values), len(self.x), self.highest + 1)[
            :, self.column, self.order
        ]

    def combine(self, coefficients: Array) -> Array:
        """Give the (series, n) values of (series, coefficients)."""
        if self.written is not None:
            return coefficients @ self.written
        table, out = self.table(coefficients), np.empty((len(coefficients), len(self.phase)))
        for part in slabs(0, len(self.phase)):
            paths = _series(table, self.phase[part])
            out[:, part] = np.einsum("jkt,jt->kt", paths, self.x[:, part])
        return out

    def table(self, coefficients: Array) -> Array:
        """Lay (series, coefficients) out as (columns, series, orders)."""
        table = np.zeros((len(self.x), len(coefficients), self.highest + 1))
        table[self.column, :, self.order] = coefficients.T
        return table

    def _sums(self, products: Callable[[slice], Array], highest: int) -> Array:
        """Sum products against each cosine. Rows at equal phases are added up first."""
        if not self.rounded:
            return _cosine_sums(products, self.phase, highest)
        runs = [(p, run_edges(self.phase[p])[:-1]) for p in slabs(0, len(self.phase))]
        added = np.hstack([np.add.reduceat(products(p), starts, axis=1) for p, starts in runs])
        phase = np.concatenate([self.phase[part][starts] for part, starts in runs])
        return _cosine_sums(lambda part: added[:, part], phase, highest)


def _cosine_sums(values: Callable[[slice], Array], phase: Array, highest: int) -> Array:
    parts = slabs(0, len(phase))
    return np.asarray(sum(_against(values(part), phase[part], highest) for part in parts))


def _against(values: Array, phase: Array, highest: int) -> Array:
    """Sum (k, n) values against the cosines from 0 to `highest`.

    Many are not written out, but taken in strides: cos(a + b) = 2 cos(a) cos(b) - cos(a - b).
    """
    if highest <= 2 * _STRIDE:
        return values @ waves(phase, highest).T
    near, far = waves(phase, _STRIDE).T, waves(_STRIDE * phase, (highest - 1) // _STRIDE)
    sums = values @ near
    for own in far[1:]:
        sums = np.hstack(
            [sums, 2 * (values * own @ near[:, 1:]) - sums[:, -2 : -_STRIDE - 2 : -1]]
        )
    return sums[:, : highest + 1]


def _cross_products(sums: Array, sizes: Indices) -> Array:
    """Turn (..., pairs of columns, orders) cosine sums into the Gram matrix of the design.

    The product of two cosines is the mean of those at their orders' sum and difference.
    """
    highest, edges = int(sizes.max()), np.append(0, (sizes + 1).cumsum()).tolist()
    mirrored = np.concatenate([sums[..., highest:0:-1], sums], axis=-1) / 2
    windows = sliding_window_view(mirrored, highest + 1, axis=-1)
    added, taken = windows[..., highest:, :], windows[..., highest::-1, :]
    gram = np.empty((*sums.shape[:-2], edges[-1], edges[-1]))
    for (top, bottom), row in zip(pairwise(edges), pairs(len(sizes))[1].tolist(), strict=True):
        for (left, right), pair in zip(pairwise(edges), row, strict=True):
            block = np.s_[..., pair, : bottom - top, : right - left]
            np.add(added[block], taken[block], out=gram[..., top:bottom, left:right])
    return gram


def levels(table: Array, phase: Array) -> Array:
    """Evaluate the series of a (..., orders) table: (..., times)."""
    out = np.empty((*table.shape[:-1], len(phase)))
    for part in slabs(0, len(phase)):
        out[..., part] = _series(table, phase[part])
    return out


def derived(table: Array) -> Array:
    """Give the table whose series, times sin(pi phase), are the derivatives in the phase."""
    padded = np.concatenate([table, np.zeros_like(table[..., :1])], axis=-1)
    return -np.pi * chebder(padded, axis=-1)


def _series(table: Array, phase: Array) -> Array:
    flat = table.reshape(-1, table.shape[-1]) @ waves(phase, table.shape[-1] - 1)
    return flat.reshape(*table.shape[:-1], len(phase))
