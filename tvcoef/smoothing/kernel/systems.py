"""The factorised normal equations of a local regression, target by target.

Normal equations square the condition number. Where that would cost digits (a
huge outlier, a regressor that grows by orders of magnitude), the targets are
solved again in a basis that is orthonormal in their own windows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tvcoef._typing import Array, Indices, Mask
from tvcoef.smoothing import stacked
from tvcoef.smoothing.kernels import Kernel
from tvcoef.smoothing.rank import UnidentifiedError, collinear, triangle, whitener
from tvcoef.smoothing.windows import Windows, pair_products, pairs, run_edges

#: A pivot this much smaller than its column's sums has lost too many digits.
_PIVOT_RATIO = 1e-5


@dataclass(frozen=True)
class Design:
    """A (p, n) design `x` with its times, and `z`: the same in a whitened basis."""

    x: Array
    times: Array
    basis: Array
    z: Array

    @classmethod
    def of(cls, x: Array, times: Array) -> "Design":
        """Whiten a design of full rank."""
        basis = whitener(x)
        return cls(x, times, basis, basis @ x)


@dataclass
class System:
    """U(t) and V(t) of the paper for a run of targets, with U(t) factorised.

    Unknowns are the coefficients of z, then those of z u.
    """

    targets: slice | Indices
    factor: Array
    moments: Array

    def coefficients(self) -> Array:
        """Solve for the responses: (unknowns, series, targets)."""
        return self._finish(stacked.forward(self.factor, self.moments))

    def solve(self, level: Array) -> Array:
        """Apply the inverse of U(t) to (p, ..., targets) padded with zeros."""
        return self._finish(self._start(level))

    def quadratic(self, level: Array) -> Array:
        """Give v' U(t)^-1 v for such a padded v."""
        half = self._start(level)
        return np.einsum("k...,k...->...", half, half)

    def _start(self, level: Array) -> Array:
        padded = np.zeros((len(self.factor), *level.shape[1:-1], self.factor.shape[-1]))
        padded[: len(level)] = level
        return stacked.forward(self.factor, self._into_basis(padded))

    def _finish(self, half: Array) -> Array:
        return self._from_basis(stacked.backward(self.factor, half))

    def _into_basis(self, right: Array) -> Array:
        return right

    def _from_basis(self, solution: Array) -> Array:
        return solution


@dataclass
class RebasedSystem(System):
    """A system in its own basis, with u measured `offsets` before each target."""

    basis: Array
    offsets: Array
    width: int

    def _into_basis(self, right: Array) -> Array:
        if len(right) > self.width:
            right[self.width :] += self.offsets * right[: self.width]
        return stacked.transform(self.basis, right)

    def _from_basis(self, solution: Array) -> Array:
        solution = stacked.transform(self.basis.T, solution)
        if len(solution) > self.width:
            solution[: self.width] += self.offsets * solution[self.width :]
        return solution


@dataclass(frozen=True)
class Equations:
    """Builds the systems of a local polynomial of `degree` 0 or 1."""

    design: Design
    bandwidth: float
    kernel: Kernel
    degree: int

    def systems(self, y: Array, at: Array) -> Iterator[System]:
        """Yield systems for all of `at`; a later one replaces an earlier one."""
        doubtful = np.zeros(len(at), dtype=bool)
        for system, unsafe in self._factorise(self.design.z, y, at, self.degree):
            if unsafe.any() and not doubtful.any():
                self._local_basis(at[system.targets][unsafe][0])  # Fail early.
            doubtful[system.targets] = unsafe
            yield system
        again = np.flatnonzero(doubtful)
        if len(again):
            for start, stop in pairwise(run_edges(at[again] // self.bandwidth)):
                yield from self._rebased(y, at, again[start:stop])

    def _factorise(
        self, z: Array, y: Array, at: Array, degree: int, rows: slice = slice(None)
    ) -> Iterator[tuple[System, Mask]]:
        """Yield systems, each with the targets whose pivots are too small."""
        width, series = len(z), len(y)
        n_pairs = width * (width + 1) // 2

        def products(part: slice) -> Array:
            cross = z[:, None, part] * y[:, part]
            cross = cross.reshape(width * series, cross.shape[-1])
            return np.concatenate([pair_products(z[:, part]), cross])

        power, column = np.divmod(np.arange(width * (degree + 1)), width)
        orders = power[:, None] + power
        position = pairs(width)[1][np.ix_(column, column)]
        largest = np.maximum(z.max(axis=1), -z.min(axis=1))[column, None] ** 2
        windows = Windows(self.design.times[rows], at, self.bandwidth, self.kernel)
        for targets, sums in windows.chunks(products, tuple(range(2 * degree + 1))):
            matrices = sums[orders, position]
            diagonal = np.einsum("iit->it", matrices)
            needed = np.sqrt(_PIVOT_RATIO * np.maximum(diagonal, largest))
            stacked.cholesky(matrices)
            unsafe = (diagonal <= needed).any(axis=0)
            matrices[..., unsafe & (len(at) > 1)] = np.eye(len(power))[..., None]
            moments = sums[: degree + 1, n_pairs:]
            moments = moments.reshape(len(power), series, len(unsafe))
            yield System(targets, matrices, moments), unsafe

    def _rebased(self, y: Array, at: Array, targets: Indices) -> Iterator[System]:
        """Solve in the basis of the middle target, halving where that fails."""
        centre = at[targets[len(targets) // 2]]
        basis = self._local_basis(centre)
        rows = self._rows(at[targets[0]], at[targets[-1]])
        z = basis @ self._expand(self.design.z, rows, centre)
        failed = []
        for system, unsafe in self._factorise(z, y[:, rows], at[targets], 0, rows):
            these = targets[system.targets]
            offsets = (at[these] - centre) / self.bandwidth
            yield RebasedSystem(
                these, system.factor, system.moments, basis, offsets, len(self.design.z)
            )
            failed.append(these[unsafe])
        if len(targets) > 1:
            for half in np.array_split(np.concatenate(failed), 2):
                if len(half):
                    yield from self._rebased(y, at, half)

    def _local_basis(self, time: float) -> Array:
        """Orthonormalise the weighted design of one window, or find it singular."""
        rows = self._rows(time, time)
        root = np.sqrt(self.kernel((self.design.times[rows] - time) / self.bandwidth))
        culprits = collinear(triangle(self._expand(self.design.x, rows, time) * root))
        if culprits.any():
            columns = culprits.reshape(self.degree + 1, -1).sum(axis=0) > 0
            raise UnidentifiedError(columns, float(time), self.bandwidth)
        weighted = self._expand(self.design.z, rows, time) * root
        return np.linalg.inv(triangle(weighted)).T

    def _rows(self, start: float, stop: float) -> slice:
        ends = [start - self.bandwidth, stop + self.bandwidth]
        return slice(*np.searchsorted(self.design.times, ends))

    def _expand(self, x: Array, rows: slice, time: float) -> Array:
        u = (self.design.times[rows] - time) / self.bandwidth
        return np.vstack([x[:, rows] * u**power for power in range(self.degree + 1)])
