"""The variable selection information criterion (section 3.3)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from tvcoef._progress import track
from tvcoef._typing import Array, Mask
from tvcoef.smoothing.kernel.regression import Layout
from tvcoef.smoothing.rank import triangle
from tvcoef.smoothing.running import slabs

#: A ranking keeps this many of the best subsets.
RANKED = 1024


def default_penalty(nobs: int) -> float:
    """Give the paper's penalty for each column, n^-2/5."""
    return float(nobs**-0.4)


class Ranking(NamedTuple):
    """Subsets, as (subsets, terms) masks, from the best down."""

    subsets: Mask
    rss: Array
    vic: Array
    exhaustive: bool


@dataclass(frozen=True)
class Criterion(ABC):
    """VIC for subsets of `terms`, a (terms, columns) mask."""

    #: With up to this many terms to choose from, every subset is scored.
    exhaustive_terms: ClassVar[int]

    layout: Layout
    y: Array
    terms: Mask
    intercept: int | None
    bandwidth: float
    penalty: float

    @abstractmethod
    def rss(self, subsets: Mask) -> Array:
        """Give the residual sum of squares of each subset."""

    def rank(self, subsets: Mask, exhaustive: bool = True) -> Ranking:
        """Score some subsets and sort them."""
        return self._ranking(subsets, self.rss(subsets), exhaustive)

    def search(self, keep: Mask) -> Ranking:
        """Rank the subsets that include the terms in `keep`."""
        free = np.flatnonzero(~keep)
        if len(free) > self.exhaustive_terms:
            return self._stepwise(keep)
        parts = []
        for part in slabs(0, 2 ** len(free), 2**15):
            subsets = np.tile(keep, (part.stop - part.start, 1))
            subsets[:, free] = (
                np.arange(part.start, part.stop)[:, None] >> np.arange(len(free)) & 1
            )
            parts.append(self.rank(subsets))
        return self._merge(parts, exhaustive=True)

    def _stepwise(self, keep: Mask) -> Ranking:
        """From the full model, add or drop the one term that helps most."""
        flips = np.eye(len(keep), dtype=bool)[~keep]
        parts = [self.rank(np.ones_like(keep)[None])]
        while len(parts) == 1 or parts[-1].vic[0] < parts[-2].vic[0]:
            parts.append(self.rank(parts[-1].subsets[0] ^ flips))
        return self._merge(parts, exhaustive=False)

    def _merge(self, parts: list[Ranking], exhaustive: bool) -> Ranking:
        subsets = np.concatenate([part.subsets for part in parts])
        subsets, first = np.unique(subsets, axis=0, return_index=True)
        rss = np.concatenate([part.rss for part in parts])[first]
        return self._ranking(subsets, rss, exhaustive)

    def _ranking(self, subsets: Mask, rss: Array, exhaustive: bool) -> Ranking:
        # The floor makes all exact fits equally good, so the smallest one wins.
        floored = np.maximum(rss, 1e-24 * (self.y @ self.y))
        vic = np.log(floored) + self.penalty * (subsets @ self.terms.sum(axis=1))
        best = np.argsort(vic, kind="stable")[:RANKED]
        return Ranking(subsets[best], rss[best], vic[best], exhaustive)


class FromFullFit(Criterion):
    """The paper's criterion: a subset keeps its paths from the full fit.

    Subsets with the intercept drop centred terms, so that the choice does not
    depend on where a regressor's zero lies.
    """

    exhaustive_terms = 20

    def rss(self, subsets: Mask) -> Array:
        """Give the sum of squares of the residuals plus the dropped terms."""
        dropped = np.column_stack([np.ones(len(subsets)), ~subsets])
        rss = [((dropped @ root.T) ** 2).sum(axis=1) for root in self._roots]
        if self.intercept is None:
            return rss[0]
        return np.where(subsets[:, self.terms[:, self.intercept].argmax()], rss[1], rss[0])

    @cached_property
    def _roots(self) -> list[Array]:
        x = self.layout.x
        paths = self.layout.at(self.bandwidth).estimate(self.y).paths
        residuals = self.y - np.einsum("jt,jt->t", x, paths)
        designs = [x] if self.intercept is None else [x, x - x.mean(axis=1, keepdims=True)]
        return [triangle(np.vstack([residuals, self.terms @ (d * paths)])) for d in designs]


class Refitted(Criterion):
    """Fits every subset afresh, which suits strongly correlated regressors."""

    exhaustive_terms = 12

    def rss(self, subsets: Mask) -> Array:
        """Give the sum of squares of each subset's own residuals."""
        return np.array([self._refit(subset) for subset in track(subsets, "Refitting")])

    def _refit(self, subset: Mask) -> float:
        residuals = self.y
        if subset.any():
            regression = self.layout.of_columns(subset @ self.terms).at(self.bandwidth)
            residuals = regression.residuals(self.y[None])[0]
        return float(residuals @ residuals)
