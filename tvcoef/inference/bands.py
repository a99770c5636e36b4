"""Confidence bands around the bias-corrected paths."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from tvcoef._random import stream
from tvcoef._typing import Array, Mask, Seed
from tvcoef.dependence.errors import Errors
from tvcoef.inference.calibration import critical_value
from tvcoef.inference.regeneration import DOUBT, Process
from tvcoef.inference.resampling import PathErrors, resampler
from tvcoef.smoothing.grid import Grid
from tvcoef.smoothing.partial import PartialRegression

_MIN_SCALE_DRAWS = 500
_POINTWISE_DRAWS = 5000


def scale_draws(draws: int) -> int:
    """Count the draws from which standard errors are taken."""
    return max(draws // 2, _MIN_SCALE_DRAWS)


class PathDraws(ABC):
    """The (p, times) `centre` of the bands, and joint draws of its errors on a `grid`."""

    times: Array
    varying: Mask
    centre: Array
    grid: Grid

    @abstractmethod
    def draw(self, count: int, smoothed: bool = False) -> Iterator[tuple[Array, Array]]:
        """Yield the errors of (varying, draws, nodes) paths and of (constants, draws)."""

    @abstractmethod
    def scale_noise(self) -> Array:
        """Draw (varying, refits, nodes) ratios of an estimated scale to the true one."""


class BandErrors(PathDraws):
    """The draws of a single series, around its bias-corrected coefficients."""

    def __init__(
        self,
        regression: PartialRegression,
        errors: Errors,
        y: Array,
        process: Process | None,
        rng: Seed,
    ) -> None:
        self.regression, self.errors, self.rng = regression, errors, stream(rng)
        self.times, self.varying = regression.times, regression.varying
        self.grid = grid = regression.grid
        terms, varying = regression.smoother.debiased(), regression.varying
        self._parts = [
            (multiple, PathErrors(regression, grid.times, own)) for multiple, own in terms
        ]
        constants = regression.constants(y[None])
        rest = (y - constants[:, 0] @ regression.fixed)[None]
        self.centre = np.empty(regression.x.shape)
        self.centre[varying] = reduce(
            np.add, (m * own.fit(rest).level[:, 0] for m, own in terms)
        )
        self.centre[~varying], self._bias = constants, None
        if process is not None:
            self._bias = process.band_bias(grid), process.bias[0, ~varying, :1]
            self.centre[varying] -= grid.interpolate(self._bias[0], regression.times)
            self.centre[~varying] -= self._bias[1]

    def draw(self, count: int, smoothed: bool = False) -> Iterator[tuple[Array, Array]]:
        """Yield the errors of (varying, draws, nodes) paths and of (constants, draws)."""
        model = self.errors.smoothed if smoothed else self.errors
        for batch in resampler(self.regression, model).batches(count, self.rng):
            drawn = reduce(np.add, (multiple * part(batch) for multiple, part in self._parts))
            lost, taken = self.regression.bias(self.grid.times, drawn.shape[1], self.rng)
            drawn, constants = drawn + lost, batch.constants + taken
            if self._bias is not None:
                doubt = DOUBT * self.rng.standard_normal((drawn.shape[1], 1))
                drawn += self._bias[0][:, None] * doubt
                constants = constants + self._bias[1] * doubt.T
            yield drawn, constants

    def scale_noise(self) -> Array:
        """Draw (varying, refits, nodes) ratios of an estimated scale to the true one."""
        noise = self.errors.scale_noise(self.regression.smoother.x, self.grid.times, self.rng)
        return np.broadcast_to(noise, (self.regression.varying.sum(), *noise.shape[1:]))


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
    def draw(cls, errors: PathDraws, draws: int) -> "Bands":
        """Scale by the smoothed error model; calibrate by studentised wild draws."""
        count = scale_draws(draws)
        squares = ((drawn**2).sum(axis=1) for drawn, _ in errors.draw(count, smoothed=True))
        scale = np.sqrt(sum(squares) / count)
        rescaled = scale[:, None] * errors.scale_noise()
        maxima, ratios, done = [], [], 0
        for drawn, _ in errors.draw(draws):
            these = np.arange(done, done + drawn.shape[1])
            ratio = np.abs(drawn) / rescaled.take(these, axis=1, mode="wrap")
            maxima.append(ratio.max(axis=-1))
            if done < _POINTWISE_DRAWS:
                ratios.append(thinned(ratio))
            done += len(these)
        centre = errors.centre[errors.varying]
        return cls(
            errors.times, centre, errors.grid, scale, np.hstack(maxima), np.hstack(ratios)
        )

    def half_width(self, alpha: float, simultaneous: bool) -> Array:
        """Give the (varying, n) distance from the centre to either edge."""
        multiple = critical_value(self.maxima if simultaneous else self.ratios, alpha)
        return multiple[:, None] * self.grid.interpolate(self.scale, self.times)


def thinned(ratios: Array) -> Array:
    """Pool each draw's ratios over at most about 100 nodes."""
    step = max(ratios.shape[-1] // 100, 1)
    return ratios[..., ::step].reshape(len(ratios), -1)
