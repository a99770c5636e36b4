"""What inference needs to know of the errors."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from tvcoef._random import signs
from tvcoef._typing import Array


class Errors(ABC):
    """Errors as a linear map of independent `sources`, such as innovations or clusters.

    Equations whose errors share their sources stay correlated when given one `noise`.
    """

    @property
    @abstractmethod
    def sources(self) -> int:
        """The number of independent sources, each with variance one."""

    @abstractmethod
    def simulate(self, noise: Array) -> Array:
        """Turn (draws, sources) noise into (draws, n) errors."""

    @abstractmethod
    def loadings(self, weights: Array) -> Array:
        """Give the (k, sources) loadings of (k, n) weighted sums of the errors."""

    def covariance(self, weights: Array) -> Array:
        """Give the covariance of (k, n) weighted sums of the errors."""
        loadings = self.loadings(weights)
        return loadings @ loadings.T

    def noise(self, count: int, rng: np.random.Generator, normal: bool = False) -> Array:
        """Draw the sources. Signs keep the errors' tails, as a studentised statistic needs."""
        shape = count, self.sources
        return rng.standard_normal(shape) if normal else signs(rng, shape)

    def draw(self, count: int, rng: np.random.Generator, normal: bool = False) -> Array:
        """Draw (count, n) errors."""
        return self.simulate(self.noise(count, rng, normal))

    @property
    def smoothed(self) -> "Errors":
        """The same errors with the sizes of single sources evened out."""
        return self

    def widening(self, weights: Array, leverage: Array) -> Array:
        """Give the ratio of Student's t to the normal for (k, n) weighted sums."""
        return np.ones(len(weights))

    def deviation_doubt(self, weights: Array) -> float:
        """Give the standard error of the log deviation of (k, n) weighted sums."""
        return 0.0

    def scale_noise(self, x: Array, at: Array, rng: np.random.Generator) -> Array:
        """Draw (columns or 1, draws, times) ratios of a path's estimated scale to the true."""
        return np.ones((1, 1, len(at)))


@dataclass(frozen=True)
class Independent(Errors):
    """Errors that are each one source, of a given size. Signed sizes carry correlation."""

    sizes: Array

    @property
    def sources(self) -> int:
        """The number of rows."""
        return len(self.sizes)

    def simulate(self, noise: Array) -> Array:
        """Scale the noise."""
        return noise * self.sizes

    def loadings(self, weights: Array) -> Array:
        """Scale the weights."""
        return weights * self.sizes
