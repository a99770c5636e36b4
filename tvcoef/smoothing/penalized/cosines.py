"""Columns times cosines of time: the design of a penalised fit.

A short design is written out. A long one never is: products of cosines are
cosines, so its Gram matrix needs only cosine sums of each product of columns.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebvander

from tvcoef._typing import Array, Indices
from tvcoef.smoothing.running import slabs
from tvcoef.smoothing.windows import pair_products, pairs, run_edges

#: A linear map on the last axis whose memory is short, such as a whitening filter.
Filter = Callable[[Array], Array]

#: Cosines are flat at their ends. This share of the span either side frees the paths' ends.
MARGIN = 0.15
_WRITTEN_VALUES, _REMEMBERED_VALUES = 1_000_000, 100_000
#: A filter commutes with a cosine whose half cycle holds this many rows.
_SLOW_ROWS = 25


def cells(times: Array, at: Array | None = None) -> Array:
    """Place times in (0, 1), with the rows of an even grid at the middles of its cells."""
    step = (times[-1] - times[0]) / (len(times) - 1)
    return ((times if at is None else at) - times[0] + step / 2) / (step * len(times))


def phases(times: Array, at: Array | None = None) -> Array:
    """Place times within the cosines' half cycle, which reaches beyond the sample."""
    return (MARGIN + cells(times, at)) / (1 + 2 * MARGIN)


def waves(phase: Array, highest: int) -> Array:
    """Give cos(pi k phase) for k from 0 to `highest`, as (highest + 1, times)."""
    return chebvander(np.cos(np.pi * phase), highest).T


@lru_cache(maxsize=16)
def _remembered(phase: bytes, highest: int) -> Array:
    """Give the waves of rounded phases, which a search asks for again and again."""
    return waves(np.frombuffer(phase), highest)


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
        self.order = np.concatenate([np.arange(size + 1) for size in sizes])
        self.written, self.rounded = written, rounded
        is_small = not rounded and len(self.order) * len(phase) <= _WRITTEN_VALUES
        if written is None and (is_small or _SLOW_ROWS * self.highest > len(phase)):
            self.written = self.rows(slice(None))

    def rows(self, part: slice) -> Array:
        """Write out the (coefficients, rows) design of some rows."""
        if self.written is not None:
            return self.written[:, part]
        rows = waves(self.phase[part], self.highest)[self.order]
        rows *= self.x[self.column, part]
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
        moving, size = self.sizes > 0, len(self.order)
        position = (moving.cumsum() - 1)[self.column]
        own, first = moving[self.column], np.flatnonzero(self.order == 0)
        k, j = self.order[own], position[own]
        gram = np.empty((size, size))
        x, still = self.x[moving], self.x[~moving]
        gram[np.ix_(first[~moving], first[~moving])] = still @ still.T
        if moving.any():
            sums = self._sums(lambda part: pair_products(x[:, part]), 2 * self.highest)
            pair = pairs(len(x))[1][j[:, None], j]
            block = sums[pair, k[:, None] + k] + sums[pair, np.abs(k[:, None] - k)]
            gram[np.ix_(own, own)] = block / 2
            across = self.project(still)
            gram[first[~moving]], gram[:, first[~moving]] = across, across.T
        return gram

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
        total: Array | float = 0.0
        for part in slabs(0, len(self.phase)):
            values, phase = products(part), self.phase[part]
            starts = run_edges(phase)[:-1]
            if len(starts) < len(phase):
                values, phase = np.add.reduceat(values, starts, axis=1), phase[starts]
            is_few = self.rounded and len(phase) * highest <= _REMEMBERED_VALUES
            own = _remembered(phase.tobytes(), highest) if is_few else waves(phase, highest)
            total = total + values @ own.T
        return np.asarray(total)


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
