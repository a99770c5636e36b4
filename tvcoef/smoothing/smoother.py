"""What the rest of the package needs of a smoother."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from tvcoef._typing import Array


class Paths(NamedTuple):
    """Coefficients and their derivatives in t, each (p, series, targets)."""

    level: Array
    slope: Array


class Batch(NamedTuple):
    """Some draws of the errors: their sums against z at `times`, and their constants.

    `errors` are the (draws, n) errors themselves, unless only sums were drawn.
    """

    times: Array
    scores: Array
    constants: Array
    errors: Array | None


class Smoother(ABC):
    """A tuned linear map H from responses to the paths of a (p, n) design `x`.

    It sees a response only through sums of `z` times it over short stretches of
    time. Observation weights come with the rows: see `Observations.weighted`.
    """

    x: Array
    z: Array
    times: Array

    @abstractmethod
    def fit(self, y: Array, at: Array | None = None) -> Paths:
        """Estimate the paths of (series, n) responses at sorted times `at`."""

    @abstractmethod
    def smooth(self, y: Array) -> Array:
        """Multiply (series, n) responses by the hat matrix H."""

    @abstractmethod
    def smooth_with_leverage(self, y: Array) -> tuple[Array, Array]:
        """Give H y and the diagonal of H."""

    @abstractmethod
    def smooth_transposed(self, values: Array) -> Array:
        """Multiply (series, n) values by the transpose of H."""

    @abstractmethod
    def average_weights(self) -> Array:
        """Give the (p, n) weights that turn y into the averages of its paths."""

    @abstractmethod
    def response(self, at: Array) -> Callable[[Batch], Array]:
        """Give the map from drawn errors to their (p, draws, targets) paths."""

    @property
    @abstractmethod
    def edf(self) -> Array:
        """The share of each column in the trace of H."""

    @abstractmethod
    def refit(self, x: Array, y: Array, at: Array) -> Array:
        """Give the (p, series, draws, targets) paths of y on each draw's own design.

        `x` is (p, draws, n) and `y` is (series, draws, n). The tuning stays.
        """

    def debiased(self) -> "list[tuple[float, Smoother]]":
        """Give the multiples of smoothers whose sum is the centre of a band."""
        return [(1, self)]
