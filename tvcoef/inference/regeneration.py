"""Draws in which the response comes back as a regressor, and the bias that this causes.

A path that can follow the level of the response takes persistence from its lags
(Hurwicz 1950). Draws on a fixed design cannot show that.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tvcoef._progress import track
from tvcoef._random import signs, stream
from tvcoef._typing import Array, Mask
from tvcoef.dependence.error_model import ErrorModel
from tvcoef.dependence.feedback import Feedback
from tvcoef.smoothing.grid import Grid
from tvcoef.smoothing.partial import PartialRegression
from tvcoef.smoothing.running import slabs

#: In a longer series the bias is too small to be worth simulating.
MAX_ROWS = 50_000
#: The correction is itself uncertain, by about this share of its size.
DOUBT = 0.5
_BIAS_VALUES = 20_000
_BATCH_VALUES = 400_000
_FEWEST_DRAWS = 499


def regenerated_draws(draws: int) -> int:
    """Count the draws that are made when each needs a fit of its own."""
    return min(draws, max(draws // 4, _FEWEST_DRAWS))


@dataclass(frozen=True)
class Process:
    """A model that can be run forward: `paths` of all the columns of `feedback`.

    `regression` fits the columns in `fitted`; the others have the known
    coefficients `offset`. Its paths exceed those of the process by `bias`, on
    average over the draws `x` and `errors`.
    """

    feedback: Feedback
    regression: PartialRegression
    fitted: Mask
    offset: Array
    paths: Array
    bias: Array
    x: Array
    errors: Array

    @classmethod
    def behind(
        cls,
        feedback: Feedback,
        regression: PartialRegression,
        fitted: Mask | None = None,
        offset: Array | None = None,
        rounds: int = 3,
    ) -> "Process":
        """Find the process whose fits are, on average, the fit of the data."""
        fitted = np.ones(len(feedback.x), dtype=bool) if fitted is None else fitted
        offset = np.zeros(len(fitted)) if offset is None else offset
        y, nobs = feedback.y[0] - offset @ feedback.x, regression.nobs
        estimated = np.repeat(offset[:, None], nobs, axis=1)
        estimated[fitted] = regression.estimate(y).paths
        sizes = regression.residuals(y[None]) / np.sqrt(
            1 - np.clip(regression.leverage, 0, 0.5)
        )
        # Errors of opposite signs cancel all of the noise that is not the bias.
        errors = sizes * signs(
            stream(), (int(np.clip(_BIAS_VALUES // nobs, 8, 16 * rounds)), nobs)
        )
        errors, bias = np.vstack([errors, -errors]), np.zeros(estimated.shape)
        grid = Grid.coarse(regression.times, regression.bandwidth)
        for _ in range(rounds):
            x = tamed(feedback, estimated[None], bias[None], errors[None])[1]
            found = regression.refit(x[fitted], errors, grid)[0].mean(axis=1)
            bias[fitted] = grid.interpolate(found, regression.times)
        paths, x = tamed(feedback, estimated[None], bias[None], errors[None])
        return cls(feedback, regression, fitted, offset, paths[0], bias, x, errors)

    def batches(
        self, errors: ErrorModel, draws: int, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Array]]:
        """Yield (p, draws, n) designs with their (draws, n) responses."""
        nobs = self.regression.nobs
        size = max(_BATCH_VALUES // self.feedback.x.size, 1)
        for part in track(list(slabs(0, draws, size)), "Regenerating"):
            drawn = errors.simulate(signs(rng, (part.stop - part.start, nobs)))
            x, y = self.feedback.regenerate(self.paths[None], drawn[None])
            yield x, y[0]

    def widening(self, weights: Array) -> Array:
        """Give how much more each average path scatters than its (p, n) weights imply."""
        grid = Grid.coarse(self.regression.times, self.regression.bandwidth)
        drawn = self.regression.refit(self.x, self.errors, grid)[0] @ grid.shares
        return np.maximum(drawn.std(axis=1) / (weights @ self.errors.T).std(axis=1), 1)

    def band_bias(self, grid: Grid) -> Array:
        """Give the (varying, nodes) bias of the centre of the bands."""
        regression, varying = self.regression, self.regression.varying
        constants = regression.refit(self.x, self.errors, grid)[0][~varying, :, 0]
        rest = self.errors - np.einsum("ck,ckt->kt", constants, self.x[~varying])
        parts = [
            multiple * smoother.refit(self.x[varying], rest[None], grid.times)
            for multiple, smoother in regression.smoother.debiased()
        ]
        return np.sum(parts, axis=0)[:, 0].mean(axis=1)


def tamed(
    feedback: Feedback, estimated: Array, bias: Array, errors: Array
) -> tuple[Array, Array]:
    """Correct (equations, p, n) paths and run them forward, holding back if they explode."""
    for kept in (1, 0.8, 0.5, 0):
        paths = estimated - kept * bias
        paths = kept * paths + (1 - kept) * paths.mean(axis=-1, keepdims=True)
        with np.errstate(over="ignore", invalid="ignore"):
            x, y = feedback.regenerate(paths, errors)
            if (np.median(y.std(axis=-1), axis=-1) < 3 * feedback.y.std(axis=-1)).all():
                break
    return paths, x
