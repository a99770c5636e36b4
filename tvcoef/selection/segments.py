"""The least squares dates of steps (Bai and Perron 2003).

Matrices lie on the first two axes. Columns are ordered: those that break, those that do not,
and the response. A partition is the increasing `edges` of its regimes, as indices of places.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tvcoef._typing import Array, Indices
from tvcoef.smoothing.running import slabs

_BATCH_VALUES, _SINGULAR = 150_000, 1e-10
#: With columns that do not break, at most so many partitions are fitted in a round.
_MOST_TRIED = 50_000


def running_sums(columns: Array, places: Indices, others: Array | None = None) -> Array:
    """Sum products of (size, ..., n) columns up to each of some rows, from row 0 to row n."""
    others = columns if others is None else others
    sums = np.zeros((len(columns), len(others), *columns.shape[1:-1], len(places)))
    for i, j in np.ndindex(sums.shape[:2]):
        if others is columns and j < i:
            sums[i, j] = sums[j, i]
        else:
            parts = np.add.reduceat(columns[i] * others[j], places[:-1], axis=-1)
            sums[i, j, ..., 1:] = parts.cumsum(axis=-1)
    return sums


def _eliminated(grams: Array, count: int, floor: Array | float) -> Array:
    """Regress the later columns on the first `count`, in the upper triangles and in place.

    A column whose pivot is under the `floor` is passed over, and gets an infinite one.
    """
    for j in range(count):
        np.putmask(grams[j, j], grams[j, j] < floor, np.inf)
        for i in range(j + 1, len(grams)):
            grams[i, i:] -= grams[j, i] / grams[j, j] * grams[j, i:]
    return grams


@dataclass(frozen=True)
class Segments:
    """The (size, size, series, places) running `sums` of columns with mean square one.

    The first `breaking` of them take new coefficients at `places`, at least `shortest` apart.
    """

    sums: Array
    places: Indices
    breaking: int
    shortest: int

    @property
    def floor(self) -> float:
        """The sum of squares under which a column counts as collinear."""
        return _SINGULAR * float(self.places[-1])

    def costs(self, starts: Indices | slice, stops: Indices | slice) -> Array:
        """Give the (series, stops, starts) sums of squares; infinite where no regime can be."""
        grams = self.sums[..., stops, None] - self.sums[..., None, starts]
        costs = _eliminated(grams, len(grams) - 1, self.floor)[-1, -1]
        for j in range(self.breaking):
            np.putmask(costs, grams[j, j] == np.inf, np.inf)
        is_short = self.places[stops, None] - self.places[starts] < self.shortest
        costs[:, is_short] = np.inf
        return costs

    def programme(self, most: int) -> tuple[Array, Indices]:
        """Give the (breaks, series, places) least sums up to each place, and their last breaks.

        Every column breaks here.
        """
        places, series = self.places, self.sums.shape[2]
        least = np.full((most + 1, series, len(places)), np.inf)
        last, least[0] = (
            np.zeros(least.shape, dtype=np.intp),
            self.costs(slice(1), slice(None))[..., 0],
        )
        first, second = np.searchsorted(places, [self.shortest, 2 * self.shortest])
        inner = int(np.searchsorted(places, places[-1] - self.shortest, "right"))
        width = max(_BATCH_VALUES // (self.sums[0, :, :, 0].size * len(places)), 1)
        for stops in [*slabs(second, inner, width), slice(len(places) - 1, len(places))]:
            reach = np.searchsorted(places, places[stops][-1] - self.shortest, "right")
            if reach > first:
                costs = self.costs(slice(first, reach), stops)
                for count in range(1, most + 1):
                    totals = least[count - 1, :, None, first:reach] + costs
                    best = totals.argmin(axis=-1)
                    least[count, :, stops] = np.take_along_axis(totals, best[..., None], -1)[
                        ..., 0
                    ]
                    last[count, :, stops] = first + best
        return least, last

    def traced(self, last: Indices, count: int) -> Indices:
        """Give the (series, count + 2) edges of the best partitions of a `programme`."""
        edges = np.zeros((last.shape[1], count + 2), dtype=np.intp)
        edges[:, -1] = len(self.places) - 1
        for k in range(count, 0, -1):
            edges[:, k] = last[k, np.arange(len(edges)), edges[:, k + 1]]
        return edges

    def _reduced(self, edges: Indices) -> tuple[Array, Array]:
        series = np.arange(self.sums.shape[2])[:, None]
        grams = _eliminated(np.diff(self.sums[:, :, series, edges]), self.breaking, self.floor)
        shared = grams[self.breaking :, self.breaking :].sum(axis=-1)
        return grams, _eliminated(shared, len(shared) - 1, self.floor)

    def squares(self, edges: Indices) -> Array:
        """Give the sums of squares of (partitions, edges): of one series, or one for each."""
        found = np.empty(len(edges))
        batch = max(
            20 * _BATCH_VALUES // (len(self.sums) ** 2 * edges.shape[1]), self.sums.shape[2]
        )
        for part in slabs(0, len(edges), batch):
            grams, shared = self._reduced(edges[part])
            is_singular = np.isinf(grams.diagonal()[..., : self.breaking]).any(axis=(1, 2))
            is_singular |= np.isinf(shared.diagonal()).any(axis=1)
            found[part] = np.where(is_singular, np.inf, shared[-1, -1])
        return found

    def residuals(self, columns: Array, edges: Indices) -> Array:
        """Give the (series, n) residuals of the (size, series, n) columns themselves."""
        (grams, shared), size = self._reduced(edges), len(columns)
        grams[self.breaking :, self.breaking :] = shared[..., None]
        weights = np.ones(grams.shape[1:])
        for j in range(size - 2, -1, -1):
            weights[j] = -(grams[j, j + 1 :] * weights[j + 1 :]).sum(axis=0) / grams[j, j]
        lengths = np.diff(self.places[edges]).ravel()
        by_row = np.repeat(weights.reshape(size, -1), lengths, axis=1).reshape(columns.shape)
        return np.einsum("jst,jst->st", by_row, columns)

    def profile(self, edges: Indices, k: int) -> tuple[Indices, Array]:
        """Give each place that edge `k` of one partition may take, and its sum of squares."""
        before, after = self.places[edges[[k - 1, k + 1]]]
        room = np.minimum(self.places - before, after - self.places)
        tried = np.tile(edges, ((room >= self.shortest).sum(), 1))
        tried[:, k] = np.flatnonzero(room >= self.shortest)
        return tried[:, k], self.squares(tried)


class Partitions:
    """The best partitions of one series of (size, n) columns, among some `places`.

    If some columns do not break, the sum of squares no longer splits by regime. But let them
    break too, at a price that is their score under a good partition, and it does: that is a
    Lagrangian bound, tight at that partition. Only those whose bound is lower can beat it.
    """

    def __init__(
        self, columns: Array, places: Indices, breaking: int, shortest: int, most: int
    ) -> None:
        self.columns, self.most = columns[:, None], most
        self.segments = Segments(running_sums(self.columns, places), places, breaking, shortest)
        self.is_pure = breaking == len(columns) - 1

    @cached_property
    def _first(self) -> tuple[Segments, Array, Indices]:
        return self._bounds(np.array([0, len(self.segments.places) - 1]), self.most)

    @cached_property
    def _priced(self) -> Array:
        """The columns that do not break, less whatever a regime may fail to identify.

        A step dummy is such. At any price, a regime in which it is constant would gain without
        end.
        """
        segments = self.segments
        sums, places = segments.sums[:-1, :-1, 0].T, segments.places
        stops = np.searchsorted(places, places + segments.shortest)
        fits = stops < len(places)
        values, vectors = np.linalg.eigh(sums[stops[fits]] - sums[fits])
        free = vectors.swapaxes(1, 2)[values < 100 * segments.floor, segments.breaking :]
        values, vectors = np.linalg.eigh(free.T @ free)
        kept = vectors[:, values < 1e-9]
        return np.tensordot(kept @ kept.T, self.columns[segments.breaking : -1], 1)

    def _bounds(self, edges: Indices, most: int) -> tuple[Segments, Array, Indices]:
        segments = self.segments
        if not self.is_pure:
            sums, shared = segments.sums.copy(), slice(segments.breaking, -1)
            residuals = segments.residuals(self.columns, edges[None])[None]
            sums[shared, -1:] -= running_sums(self._priced, segments.places, residuals)
            segments = replace(segments, sums=sums)
        return segments, *segments.programme(most)

    def best(self, count: int) -> tuple[Indices, bool] | None:
        """Give the rows of the edges, if so many breaks fit in, and whether they are proven."""
        bounds, least, last = self._first
        if least[count, 0, -1] == np.inf:
            return None
        edges, is_proven = bounds.traced(last, count)[0], self.is_pure
        while not is_proven:
            to_beat = self.segments.squares(edges[None])[0]
            rivals, is_proven = _under(bounds, least[:count, 0], to_beat)
            rivals = np.vstack([edges, rivals])
            winner = int(self.segments.squares(rivals).argmin())
            if not winner and bounds is not self._first[0]:
                break
            edges = rivals[winner]
            if not is_proven:
                bounds, least, _ = self._bounds(edges, count)
        return self.segments.places[edges], is_proven


def _under(bounds: Segments, least: Array, limit: float) -> tuple[Indices, bool]:
    """List the partitions whose bounds are under a limit, and say whether that is all of them.

    They are built from the end. `least` has the lowest bound of the rest, by count and place.
    """
    edges, spent, is_whole = np.array([[len(bounds.places) - 1]]), np.zeros(1), True
    for rest in least[::-1]:
        found, cut = [(edges[:0, :1].repeat(edges.shape[1] + 1, 1), spent[:0])], limit
        for stop in np.unique(edges[:, 0]):
            (own,), costs = (
                np.nonzero(edges[:, 0] == stop),
                bounds.costs(slice(None), slice(stop, stop + 1))[0, 0],
            )
            (starts,) = np.nonzero(spent[own].min() + costs + rest < cut)
            i, j = np.nonzero(spent[own, None] + (costs + rest)[starts] < cut)
            found.append(
                (np.column_stack([starts[j], edges[own[i]]]), spent[own[i]] + costs[starts[j]])
            )
            if sum(len(part) for _, part in found) > 2 * _MOST_TRIED:
                longer, totals = map(np.concatenate, zip(*found, strict=True))
                bound = totals + rest[longer[:, 0]]
                kept = np.argpartition(bound, _MOST_TRIED)[:_MOST_TRIED]
                found, cut, is_whole = [(longer[kept], totals[kept])], bound[kept].max(), False
        edges, spent = map(np.concatenate, zip(*found, strict=True))
    return np.column_stack([np.zeros(len(edges), dtype=np.intp), edges]), is_whole
