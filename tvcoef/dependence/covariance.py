"""What every estimator of the local covariances provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from tvcoef._typing import Array
from tvcoef.smoothing.kernel.local import LocalLinear
from tvcoef.smoothing.kernel.systems import Design
from tvcoef.smoothing.kernels import Kernel
from tvcoef.smoothing.windows import Windows


@dataclass(frozen=True)
class Tuning:
    """The tuning of the local covariances; None leaves a value to the data."""

    lags: int | None = None
    design_bandwidth: float | None = None
    long_run_bandwidth: float | None = None


class CovarianceEstimator(ABC):
    """Estimates M(t), Lambda(t) and Xi(t), tuned once on the real residuals."""

    name: ClassVar[str]
    #: In a statistic, a local variance counts as at least this share of the mean one.
    floor: ClassVar[float] = 0
    lags: int
    design_bandwidth: float
    long_run_bandwidth: float

    def __init__(self, smoother: LocalLinear, residuals: Array, tuning: Tuning) -> None:
        self.regressors: Design = smoother.design
        self.kernel: Kernel = smoother.kernel
        self._known: dict[tuple[int, float], Windows] = {}

    @abstractmethod
    def design(self, at: Array) -> Array:
        """Give M(t): (p, p, targets)."""

    @abstractmethod
    def long_run(self, residuals: Array, at: Array) -> Array:
        """Give Lambda(t) for one series of residuals: (p, p, targets)."""

    @abstractmethod
    def sandwich(self, residuals: Array, at: Array, rows: Array) -> Array:
        """Give A Xi(t) A' for A = `rows`: (s, s, series, targets)."""

    def repairs(self, residuals: Array, at: Array) -> tuple[int, int]:
        """Count the targets where M and Lambda had to be made positive definite."""
        return 0, 0

    def _windows(self, at: Array, bandwidth: float) -> Windows:
        key = (hash(at.tobytes()), bandwidth)
        if key not in self._known:
            self._known[key] = Windows(self.regressors.times, at, bandwidth, self.kernel)
        return self._known[key]
