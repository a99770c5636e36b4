"""Grids of times on which smooth functions are evaluated and averaged."""

from dataclasses import dataclass

import numpy as np

from tvcoef._typing import Array, Indices
from tvcoef.smoothing.windows import run_edges

#: At this density the trapezoid rule is within about 0.3% of the average of a
#: squared path over all observations.
NODES_PER_BANDWIDTH = 20


@dataclass(frozen=True)
class Grid:
    """Some of the observations, with weights that stand in for all of them.

    `shares` give averages over observations. `lengths` give integrals over the
    time that the observations cover; on an even grid the two are equal.
    """

    rows: Indices
    times: Array
    shares: Array
    lengths: Array

    @classmethod
    def full(cls, times: Array, bandwidth: float) -> "Grid":
        """Take every observation."""
        return cls._on(np.arange(len(times)), times, bandwidth)

    @classmethod
    def coarse(cls, times: Array, bandwidth: float, jumps: Indices | None = None) -> "Grid":
        """Take a fixed number of observations a bandwidth, and both sides of gaps and jumps."""
        step = min(bandwidth, 0.5) / NODES_PER_BANDWIDTH
        starts = run_edges((times - times[0]) // step)[:-1]
        before_gaps = np.flatnonzero(np.diff(times) > step)
        rows = np.unique(np.concatenate([starts, before_gaps, [len(times) - 1]]))
        rows = rows if jumps is None else np.union1d(rows, [jumps - 1, jumps])
        return cls._on(rows, times, bandwidth)

    def thinned(self, times: Array, count: int) -> "Grid":
        """Keep so many of the nodes, the first and the last among them."""
        kept = np.rint(np.linspace(0, len(self.rows) - 1, count)).astype(np.intp)
        return self._on(self.rows[kept], times, 1)

    @classmethod
    def ends(cls, times: Array) -> "Grid":
        """Take the first and the last observation."""
        return cls._on(np.array([0, len(times) - 1]), times, 1)

    @classmethod
    def _on(cls, rows: Indices, times: Array, bandwidth: float) -> "Grid":
        position = np.interp(times, times[rows], np.arange(len(rows)))
        left = np.minimum(position.astype(np.intp), len(rows) - 2)

        def gather(mass: Array) -> Array:
            moved = mass * (position - left)
            kept = np.bincount(left, mass - moved, len(rows))
            return np.add(kept, np.bincount(left + 1, moved, len(rows)), dtype=float)

        steps = np.minimum(np.diff(times), bandwidth)
        spacing = (np.append(steps, steps[-1]) + np.insert(steps, 0, steps[0])) / 2
        shares = gather(np.full(len(times), 1 / len(times)))
        return cls(rows, times[rows], shares, gather(spacing))

    def interpolate(self, values: Array, times: Array) -> Array:
        """Carry (..., nodes) values to other times, holding them beyond the ends."""
        flat = values.reshape(-1, len(self.times))
        if len(flat) > 50 and len(self.times) <= 200:
            return np.reshape(flat @ self._matrix(times), (*values.shape[:-1], -1))
        out = np.array([np.interp(times, self.times, row) for row in flat])
        return out.reshape(*values.shape[:-1], len(times))

    def _matrix(self, times: Array) -> Array:
        """Write interpolation out, which is faster for many series."""
        place = np.interp(times, self.times, np.arange(len(self.times)))
        return np.maximum(1 - np.abs(place - np.arange(len(self.times))[:, None]), 0)
