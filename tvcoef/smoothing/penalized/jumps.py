"""Jumps in paths that are otherwise smooth."""

from dataclasses import dataclass, field

import numpy as np

from tvcoef._typing import Array, Indices
from tvcoef.smoothing import stacked


@dataclass(frozen=True)
class Jumps:
    """Each is a step in one of the varying `columns`, from one of the `rows` on.

    A step of size one moves the paths by its row of the (jumps, varying) `loadings`: its own
    by one, and the intercept's too if the slope turns about its regressor's mean. Jumps that
    were searched for have (jumps, 2) `intervals` of rows. Those that were given have `leads`:
    how long before its row each came, which is zero unless rows are missing there.
    """

    rows: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    columns: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    loadings: Array = field(default_factory=lambda: np.empty((0, 0)))
    intervals: Indices | None = None
    leads: Array | float = 0.0

    @classmethod
    def at(cls, places: list[tuple[int, int]], directions: Array) -> "Jumps":
        """Take (row, column) pairs, in which each column moves the paths in its direction."""
        rows, columns = np.array(sorted(set(places)), dtype=np.intp).reshape(-1, 2).T
        return cls(rows, columns, directions[columns])

    def __len__(self) -> int:
        """Count the steps."""
        return len(self.rows)

    @property
    def ends(self) -> Indices:
        """The earliest row of each jump, and under it the latest."""
        return np.array([self.rows] * 2) if self.intervals is None else self.intervals.T

    def passed(self, times: Array, at: Array | None = None) -> Array:
        """Give (jumps, targets) ones where a jump has happened."""
        onsets = times[self.rows] - self.leads
        return 1.0 * ((times if at is None else at) > onsets[:, None] - 1e-12)

    def added(self, paths: Array, sizes: Array, times: Array, at: Array | None) -> Array:
        """Add jumps of (series, jumps) sizes to (p, series, targets) paths."""
        if not len(self):
            return paths
        return paths + self.loadings.T[:, None] * sizes @ self.passed(times, at)

    def sided(self, times: Array, at: Array) -> Array:
        """Move targets between the two rows of a jump to the one in their own regime."""
        sided = at
        for row, passed in zip(self.rows, self.passed(times, at), strict=True):
            is_between = (times[row - 1] < at) & (at < times[row])
            sided = np.where(is_between, np.where(passed, times[row], times[row - 1]), sided)
        return sided

    def regressors(self, x: Array) -> Array:
        """Give the (jumps, ..., n) columns whose coefficients are the sizes."""
        if not len(self):
            return x[:0]
        steps = stacked.transform(self.loadings, x)
        for own, row in zip(steps, self.rows, strict=True):
            own[..., :row] = 0
        return steps

    def at_rows(self, rows: Indices) -> "Jumps":
        """Keep those at some rows, of jumps that were searched for."""
        kept = np.isin(self.rows, rows)
        intervals = None if self.intervals is None or not kept.any() else self.intervals[kept]
        return Jumps(self.rows[kept], self.columns[kept], self.loadings[kept], intervals)

    def of_columns(self, places: Indices) -> "Jumps":
        """Keep those of the columns at some places.

        -1 stands for a new column, which takes over the rows of the jumps that are dropped.
        """
        if not len(self):
            return self
        is_new, known = places < 0, places.tolist()
        kept = np.isin(self.columns, places)
        pairs = zip(self.rows[kept].tolist(), self.columns[kept].tolist(), strict=True)
        own = [(row, known.index(column)) for row, column in pairs]
        own += [(row, j) for row in self.rows[~kept] for j in np.flatnonzero(is_new)]
        directions = np.eye(self.loadings.shape[1])
        directions[self.columns] = self.loadings
        directions = directions[np.ix_(places, places)] * np.outer(~is_new, ~is_new)
        return self.at(own, directions + np.diag(is_new))
