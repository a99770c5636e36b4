"""Generalised cross-validation, corrected for dependence (section 4.3)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tvcoef._progress import track
from tvcoef._typing import Array, Mask
from tvcoef.dependence.error_model import ErrorModel, rule_bandwidth
from tvcoef.selection.identification import pilot_bandwidth, roomy_bandwidth
from tvcoef.smoothing.kernel.regression import Layout
from tvcoef.smoothing.rank import UnidentifiedError

#: At 0.5 the middle window spans the sample; wider ones only flatten the paths.
LARGEST = 0.5
SMALLEST_SHARE_OF_RULE = 0.15
_STEP = 1.08
_STRIDE = 4


@dataclass(frozen=True)
class Search:
    """The bandwidths that were tried, in order, and their GCV scores."""

    bandwidths: Array
    scores: Array

    @property
    def best(self) -> float:
        """The bandwidth with the lowest score."""
        return float(self.bandwidths[np.argmin(self.scores)])

    @property
    def edge(self) -> str | None:
        """Which end of the range the best bandwidth lies at, if any."""
        ends = {self.bandwidths[0]: "smallest", self.bandwidths[-1]: "largest"}
        return ends.get(self.best)


@dataclass(frozen=True)
class GCV:
    """The criterion for one response, whitened by a pilot fit's error model."""

    layout: Layout
    y: Array

    @cached_property
    def _errors(self) -> ErrorModel:
        pilot = self.layout.at(pilot_bandwidth(self.layout))
        return ErrorModel.fit(pilot, pilot.residuals(self.y[None])[0])

    @cached_property
    def _variances(self) -> Array:
        """The relative size of each squared innovation.

        Weighting leverage by it gives the fit's true optimism where the errors
        are large when the regressors are, as under ARCH.
        """
        squares = self._errors.shocks**2 + 1e-300
        return squares / squares.mean()

    def __call__(self, bandwidth: float, layout: Layout | None = None) -> float:
        """Score a bandwidth, perhaps for another layout; infinite if singular."""
        errors, regression = self._errors, (layout or self.layout).at(bandwidth)
        try:
            residuals, leverage = regression.residuals_with_leverage(self.y)
        except UnidentifiedError:
            return np.inf
        trace = float(leverage @ self._variances) + len(regression.fixed)
        spare = max(1 - trace / self.layout.nobs, 1e-6)
        return float(np.mean(errors.whiten(residuals) ** 2) / spare**2)

    def is_driven_by(self, columns: Mask, search: Search) -> bool:
        """Tell whether it took these columns to prefer the best to the widest."""
        others = self.layout.varying & ~columns
        if search.edge == "largest" or (others == self.layout.varying).all():
            return False
        if not others.any():
            return True
        without = self.layout.with_varying(others)
        return self(search.bandwidths[-1], without) <= self(search.best, without)

    def candidates(self) -> Array:
        """Give the geometric grid of bandwidths that is searched."""
        roomy = roomy_bandwidth(self.layout)
        smallest = max(SMALLEST_SHARE_OF_RULE * rule_bandwidth(self.layout.nobs), roomy)
        largest = max(LARGEST, 2 * roomy)
        count = int(np.log(largest / smallest) / np.log(_STEP)) + 1
        return largest / _STEP ** np.arange(count)[::-1]

    def curve(self) -> Search:
        """Score every candidate."""
        candidates = self.candidates()
        scores = np.array([self(b) for b in track(candidates, "Bandwidth")])
        return Search(candidates[np.isfinite(scores)], scores[np.isfinite(scores)])

    def search(self) -> Search:
        """Score every fourth candidate, then close in on the best of them."""
        candidates = self.candidates()
        last = len(candidates) - 1
        first_pass = sorted({0, *range(last, 0, -_STRIDE)})
        scores = {i: self(candidates[i]) for i in track(first_pass, "Bandwidth")}
        for step in (_STRIDE // 2, 1):
            best = min(scores, key=scores.__getitem__)
            for i in (best - step, best + step):
                if 0 <= i <= last and i not in scores:
                    scores[i] = self(candidates[i])
        tried = sorted(i for i in scores if np.isfinite(scores[i]))
        return Search(candidates[tried], np.array([scores[i] for i in tried]))
