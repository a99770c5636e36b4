"""Linear algebra on many small matrices at once.

Matrices lie on the first two axes and time on the last, so that each step of
an elimination is one vectorised operation.
"""

import numpy as np

from tvcoef._typing import Array


def cholesky(matrices: Array) -> Array:
    """Overwrite the lower triangles with their Cholesky factors.

    A pivot that rounding has left at or below zero is set to a tiny value and
    its column to zero, so the diagonal shows which matrices were singular.
    """
    for j in range(len(matrices)):
        column = matrices[j:, j]
        floor = 1e-15 * np.abs(column[0]) + 1e-150
        if j:
            column -= np.einsum("ik...,k...->i...", matrices[j:, :j], matrices[j, :j])
        root = np.sqrt(np.maximum(column[0], floor))
        column[1:] *= (column[0] > floor) / root
        column[0] = root
    return matrices


def forward(factor: Array, right: Array) -> Array:
    """Solve L x = right, for `right` of shape (size, ..., time)."""
    solved = np.array(right)
    for j in range(len(factor)):
        if j:
            solved[j] -= np.einsum("k...,k...->...", factor[j, :j], solved[:j])
        solved[j] /= factor[j, j]
    return solved


def backward(factor: Array, right: Array) -> Array:
    """Solve L' x = right, for `right` of shape (size, ..., time)."""
    return forward(factor.swapaxes(0, 1)[::-1, ::-1], right[::-1])[::-1]


def product(left: Array, right: Array) -> Array:
    """Multiply two stacks of matrices."""
    return np.einsum("ik...,kj...->ij...", left, right)


def transform(matrix: Array, stack: Array) -> Array:
    """Apply one matrix to the first axis of a stack."""
    flat = matrix @ stack.reshape(len(stack), -1)
    return flat.reshape(len(matrix), *stack.shape[1:])


def congruence(matrix: Array, stack: Array) -> Array:
    """Compute A S A' for one matrix A and a stack of symmetric S."""
    return transform(matrix, transform(matrix, stack).swapaxes(0, 1))
