"""Confidence bands around the bias-corrected paths."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from tvcoef._random import stream
from tvcoef._typing import Array, Seed
from tvcoef.dependence.error_model import ErrorModel
from tvcoef.inference.calibration import critical_value
from tvcoef.inference.regeneration import DOUBT, Process
from tvcoef.inference.resampling import PathErrors, resampler
from tvcoef.smoothing.grid import Grid
from tvcoef.smoothing.partial import PartialRegression
from tvcoef.smoothing.rank import whitener

_MIN_SCALE_DRAWS = 500
_POINTWISE_DRAWS = 5000
_REFITS = 32
_REFIT_VALUES = 400_000


@dataclass(frozen=True)
class Bands:
    """The (varying, n) centre of the bands, and all that their widths depend on.

    `scale` is the standard error on `grid`. `maxima` and `ratios` are draws of
    the studentised error: its maximum over time, and its value at any one time.
    """

    times: Array
    centre: Array
    grid: Grid
    scale: Array
    maxima: Array
    ratios: Array

    @classmethod
    def draw(
        cls,
        regression: PartialRegression,
        errors: ErrorModel,
        y: Array,
        draws: int,
        rng: Seed,
        process: Process | None,
    ) -> "Bands":
        """Scale by the smoothed error model; calibrate by studentised wild draws."""
        generator = stream(rng)
        grid = Grid.coarse(regression.times, regression.bandwidth)
        terms = regression.smoother.debiased()
        parts = [(multiple, PathErrors(regression, grid, own)) for multiple, own in terms]

        bias = None if process is None else process.band_bias(grid)

        def drawn_errors(model: ErrorModel, count: int) -> Iterator[Array]:
            for batch in resampler(regression, model).batches(count, generator):
                drawn = reduce(np.add, (multiple * part(batch) for multiple, part in parts))
                drawn += regression.smoother.bias(grid.times, drawn.shape[1], generator)
                if bias is not None:
                    drawn += (
                        DOUBT * bias[:, None] * generator.standard_normal((drawn.shape[1], 1))
                    )
                yield drawn

        count = max(draws // 2, _MIN_SCALE_DRAWS)
        squares = ((drawn**2).sum(axis=1) for drawn in drawn_errors(errors.smoothed, count))
        scale = np.sqrt(sum(squares) / count)
        rescaled = scale[:, None] * _scale_noise(regression, errors, grid, generator)
        maxima, ratios, done = [], [], 0
        for drawn in drawn_errors(errors, draws):
            these = np.arange(done, done + drawn.shape[1])
            ratio = np.abs(drawn) / rescaled.take(these, axis=1, mode="wrap")
            maxima.append(ratio.max(axis=-1))
            if done < _POINTWISE_DRAWS:
                ratios.append(_thin(ratio))
            done += len(these)
        rest = (y - regression.constants(y[None])[:, 0] @ regression.fixed)[None]
        centre = reduce(np.add, (multiple * own.fit(rest).level for multiple, own in terms))
        if bias is not None:
            centre -= grid.interpolate(bias, regression.times)[:, None]
        return cls(
            regression.times, centre[:, 0], grid, scale, np.hstack(maxima), np.hstack(ratios)
        )

    def half_width(self, alpha: float, simultaneous: bool) -> Array:
        """Give the (varying, n) distance from the centre to either edge."""
        multiple = critical_value(self.maxima if simultaneous else self.ratios, alpha)
        return multiple[:, None] * self.grid.interpolate(self.scale, self.times)


def _thin(ratios: Array) -> Array:
    """Pool each draw's ratios over at most about 100 nodes."""
    step = max(ratios.shape[-1] // 100, 1)
    return ratios[..., ::step].reshape(len(ratios), -1)


def _scale_noise(
    regression: PartialRegression,
    errors: ErrorModel,
    grid: Grid,
    rng: np.random.Generator,
) -> Array:
    """Draw (varying, refits, nodes) ratios of an estimated scale to the true one.

    The scale is uncertain through the smoothed innovation variance and through
    the autoregression's coefficients. Ratios come in reciprocal pairs.
    """
    count = min(max(_REFIT_VALUES // regression.nobs, 1), _REFITS)
    smooth, volatility = errors.smoothed, errors.volatility
    excess = (errors.shocks / smooth.shocks) ** 2 - 1
    noise = excess * rng.standard_normal((count, regression.nobs))
    log_variance = volatility.mean(noise)[None]
    if errors.dynamics.order:
        basis = whitener(regression.smoother.x)
        weights = basis.T @ (basis @ regression.smoother.x)

        slopes = smooth.variance_doubt(lambda e: volatility.mean(e.loadings(weights) ** 2))
        shifts = rng.standard_normal((count, len(slopes)))
        log_variance = log_variance + np.einsum("rd,djt->jrt", shifts, slopes)
    half = volatility.grid.interpolate(np.clip(log_variance / 2, -1, 1), grid.times)
    return np.exp(np.concatenate([half, -half], axis=1))
