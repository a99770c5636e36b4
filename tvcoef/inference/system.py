"""Equations that share their regressors and whose errors are correlated.

Every draw gives a row's errors one sign in all the equations, which keeps that
correlation, and any change in their variance.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from tvcoef._progress import track
from tvcoef._random import signs, stream
from tvcoef._typing import Array, Indices, Mask, Seed
from tvcoef.dependence.error_model import ErrorModel
from tvcoef.dependence.feedback import Feedback
from tvcoef.dependence.innovations import MovingCovariance
from tvcoef.inference.analysis import Analysis
from tvcoef.inference.calibration import Outcome
from tvcoef.inference.evidence import Evidence
from tvcoef.inference.fits import Null
from tvcoef.inference.regeneration import DOUBT, regenerated_draws, tamed
from tvcoef.inference.resampling import PathErrors
from tvcoef.inference.responses import growth_rates, largest_roots
from tvcoef.inference.score import Scores, ScoreTests
from tvcoef.smoothing.grid import Grid
from tvcoef.smoothing.running import slabs
from tvcoef.smoothing.smoother import Batch

#: Gives something of (..., order, k, k) lag matrices and (..., k, k) covariances.
Implied = Callable[[Array, Array], Array]

#: Costly values that are saved with the results, and outlive the data.
LASTING = ("sigma", "sigma_bandwidth", "last_draws", "tests")
#: In a longer system the bias is small, and regenerating it slow.
_MOST_REGENERATED = 1000
_LEAST_KEPT = 0.25
_BIAS_PAIRS, _LAST_DRAWS = 24, 400
_BATCH_VALUES = 2_000_000


class System:
    """The analyses of k equations. Column ``places[l, j]`` is series j at lag l + 1, or -1."""

    def __init__(
        self,
        equations: Sequence[Analysis],
        places: Indices,
        times: Array,
        known: Mapping[str, Any],
    ) -> None:
        self.equations, self.places, self.times = equations, places, times
        self.paths = np.array([own.fit.paths for own in equations])
        self.varying = equations[0].varying
        #: The statistics and p-values of the summary, by their options.
        self.tests: dict[str, Array] = {}
        vars(self).update(known)

    @property
    def lasting(self) -> dict[str, Any]:
        """Those of the `LASTING` values that are known."""
        return {name: vars(self)[name] for name in LASTING if name in vars(self)}

    def lag_matrices(self, coefficients: Array) -> Array:
        """Turn (k, p, ...) coefficients into (..., order, k, k)."""
        padded = np.concatenate([coefficients, np.zeros_like(coefficients[:, :1])], axis=1)
        return np.moveaxis(padded[:, self.places], (1, 0, 2), (-3, -2, -1))

    @cached_property
    def grid(self) -> Grid:
        """The times at which costly things are worked out."""
        widths = [own.bandwidth for own in self.equations if self.varying.any()]
        return Grid.coarse(self.times, 2 * min([*widths, self.sigma_bandwidth]))

    @cached_property
    def covariance(self) -> MovingCovariance:
        """The covariance of the innovations. It is constant if the coefficients are."""
        residuals = np.array([own.fits.declared.residuals for own in self.equations])
        spare = np.array([1 - own.goodness.trace / own.nobs for own in self.equations])
        innovations = residuals / np.sqrt(spare)[:, None]
        if self.varying.any():
            return MovingCovariance.choose(innovations, self.times)
        return MovingCovariance(innovations, self.times, np.inf)

    @cached_property
    def sigma_bandwidth(self) -> float:
        """The bandwidth of that covariance."""
        return self.covariance.bandwidth

    @cached_property
    def sigma(self) -> Array:
        """That covariance at each time: (n, k, k)."""
        grid = Grid.coarse(self.times, self.sigma_bandwidth)
        on_grid = np.moveaxis(self.covariance(grid.times)[0], 0, -1)
        return np.moveaxis(grid.interpolate(on_grid, self.times), -1, 0)

    @cached_property
    def roots(self) -> Array:
        """The largest root at each time."""
        is_large = len(self.times) * self.places.size**2 > _BATCH_VALUES
        grid = self.grid if is_large else Grid.full(self.times, 1)
        return grid.interpolate(
            largest_roots(self.lag_matrices(self.paths[..., grid.rows])), self.times
        )

    @cached_property
    def last_draws(self) -> Array:
        """Draws of the errors of the (k, p, draws) coefficients at the last time."""
        return self._errors(self.times[-1:], _LAST_DRAWS, stream())[..., 0]

    def implied(self, function: Implied, rows: Indices) -> Array:
        """Give something that the fit implies at some rows."""
        return function(self.lag_matrices(self.paths[..., rows]), self.sigma[rows])

    def interval(
        self, function: Implied, rows: Indices, alpha: float, draws: int, rng: Seed
    ) -> Array:
        """Give its (2, rows, ...) pointwise interval, over coefficients and covariance.

        For many rows, the distances to its ends are carried over from a grid.
        """
        is_many = len(rows) > len(self.grid.rows)
        nodes, back = np.unique(self.grid.rows if is_many else rows, return_inverse=True)
        generator, at = stream(rng), self.times[nodes]
        centre = (self.paths - self._bias)[:, :, None, nodes]
        lags = self.lag_matrices(centre - self._errors(at, draws, generator))
        parts = slabs(0, draws, max(_BATCH_VALUES // len(self.times), 1))
        weights = (
            generator.exponential(size=(p.stop - p.start, len(self.times))) for p in parts
        )
        sigma = np.concatenate([self.covariance(at, own) for own in weights])
        ends = []
        for j in track(range(len(nodes)), "Bands"):
            # As is usual, explosive draws are left out, or they would swamp long horizons.
            rates = growth_rates(lags[:, j])
            kept = rates <= max(1, self.roots[nodes[j]], np.quantile(rates, _LEAST_KEPT))
            values = function(lags[kept, j], sigma[kept, j])
            ends.append(np.quantile(values, [alpha / 2, 1 - alpha / 2], axis=0))
        if not is_many:
            return np.stack(ends, axis=1)[:, back]
        distances = np.moveaxis(np.stack(ends, axis=1) - self.implied(function, nodes), 1, -1)
        return self.implied(function, rows) + np.moveaxis(
            self.grid.interpolate(distances, self.times[rows]), -1, 1
        )

    def test(self, columns: Mask, is_zero: bool, draws: int, rng: Seed) -> Outcome:
        """Test that some (k, p) coefficients are constant, or zero, at all times.

        The statistic is the largest of the equations' score statistics and their scaled sum.
        """
        tests = {
            e: ScoreTests(self.equations[e].fits) for e, own in enumerate(columns) if own.any()
        }
        scores = {}
        for e, own in tests.items():
            rows = np.eye(columns.shape[1])[columns[e]]
            scores[e] = own.scores(rows, np.zeros(len(rows)) if is_zero else None)
        errors = [
            _signed(
                scores[e].errors if e in scores else own.fits.declared.errors, own.fits.declared
            )
            for e, own in enumerate(self.equations)
        ]
        if self._feedback is None:
            seed = int(stream(rng).integers(2**63))
            drawn = [
                replace(s, given=errors[e]).draw(draws, stream(seed)) for e, s in scores.items()
            ]
        else:
            drawn = self._regenerated(
                tests, scores, errors, regenerated_draws(draws), stream(rng)
            )
        values = np.array(
            [
                s.statistic(np.vstack([s.observed, d]))
                for s, d in zip(scores.values(), drawn, strict=True)
            ]
        )
        combined = np.maximum(values.max(axis=0), values.sum(axis=0) / np.sqrt(len(values)))
        return Outcome(float(combined[0]), combined[1:])

    def _regenerated(
        self,
        tests: dict[int, ScoreTests],
        scores: dict[int, Scores],
        errors: list[ErrorModel],
        draws: int,
        rng: np.random.Generator,
    ) -> list[Array]:
        """Draw each tested equation's scores from systems run forward under the null."""
        assert self._feedback is not None
        nulls = [
            scores[e].null if e in scores else own.fits.unrestricted
            for e, own in enumerate(self.equations)
        ]
        paths, parts = self._process(nulls)[0], []
        for part in track(
            list(slabs(0, draws, max(_BATCH_VALUES // (5 * self.paths[0].size), 1))),
            "Regenerating",
        ):
            noise = signs(rng, (part.stop - part.start, len(self.times)))
            x, y = self._feedback.regenerate(
                paths, np.array([own.simulate(noise) for own in errors])
            )
            parts.append([tests[e].redrawn(own, x, y[e]) for e, own in scores.items()])
        return [np.vstack(own) for own in zip(*parts, strict=True)]

    @cached_property
    def _feedback(self) -> Feedback | None:
        if len(self.times) > _MOST_REGENERATED:
            return None
        responses = np.array([own.data.y for own in self.equations])
        feedback = Feedback.find(self.equations[0].data.x, responses)
        return feedback if feedback.lags else None

    @cached_property
    def _bias(self) -> Array:
        """The (k, p, n) bias that comes from the lags."""
        if self._feedback is None:
            return np.zeros(self.paths.shape)
        return self._process([own.fits.unrestricted for own in self.equations])[1]

    def _process(self, nulls: list[Null]) -> tuple[Array, Array]:
        """Give the paths of the system whose fits are on average these, and the bias."""
        assert self._feedback is not None
        noise = signs(stream(), (_BIAS_PAIRS, len(self.times)))
        errors = np.array([own.evidence.residuals for own in nulls])[:, None] * np.vstack(
            [noise, -noise]
        )
        estimated, bias = np.zeros((2, *self.paths.shape))
        for own, null in zip(estimated, nulls, strict=True):
            own += (
                null.matrix[null.fitted].T
                @ null.evidence.regression.estimate(null.evidence.data.y).paths
            )
        for _ in range(2):
            x = tamed(self._feedback, estimated, bias, errors)[1]
            for own, null, drawn in zip(bias, nulls, errors, strict=True):
                matrix, regression = null.matrix[null.fitted], null.evidence.regression
                found = regression.refit(np.tensordot(matrix, x, 1), drawn, self.grid)[0].mean(
                    axis=1
                )
                own[:] = matrix.T @ self.grid.interpolate(found, self.times)
        return tamed(self._feedback, estimated, bias, errors)[0], bias

    def _errors(self, at: Array, draws: int, rng: np.random.Generator) -> Array:
        """Draw the errors of the (k, p, draws, targets) coefficients."""
        drawn, varying = np.empty((*self.paths.shape[:2], draws, len(at))), self.varying
        noise = signs(rng, (draws, len(self.times))).astype(np.int8)
        rows = np.searchsorted(self.times, at)
        drawn[:] = DOUBT * self._bias[:, :, None, rows] * rng.standard_normal((draws, 1))
        for own, analysis in zip(drawn, self.equations, strict=True):
            regression = analysis.regression
            sizes = analysis.fits.declared.residuals / (
                1 - np.clip(regression.leverage, 0, 0.5)
            )
            paths = PathErrors(regression, at) if varying.any() else None
            for part in slabs(0, draws, max(_BATCH_VALUES // self.paths[0].size, 1)):
                errors = noise[part] * sizes
                constants = regression.constant_weights @ errors.T
                own[~varying, part] += constants[..., None]
                if paths is not None:
                    batch = Batch(
                        self.times, regression.smoother.z[:, None] * errors, constants, errors
                    )
                    own[varying, part] += paths(batch) + regression.smoother.bias(
                        at, len(errors), rng
                    )
        return drawn


def _signed(errors: ErrorModel, evidence: Evidence) -> ErrorModel:
    """Give the innovations back their signs, which carry the correlation across equations."""
    return replace(errors, shocks=np.copysign(errors.shocks, errors.whiten(evidence.residuals)))
