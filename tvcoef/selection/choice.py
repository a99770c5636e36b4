"""A settled choice of smoothness: all that it takes to set a fit up again."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from tvcoef._typing import Mask
from tvcoef.dependence.covariance import Tuning
from tvcoef.selection.bandwidth import Search
from tvcoef.selection.identification import can_average, can_vary
from tvcoef.smoothing.kernel.regression import KernelRegression, Layout, Method
from tvcoef.smoothing.kernels import KERNELS
from tvcoef.smoothing.observations import Observations
from tvcoef.smoothing.partial import PartialRegression


class Choice(ABC):
    """The tuning of one smoother, as plain values that can be saved."""

    name: ClassVar[str]
    method: Method

    @abstractmethod
    def regression(self, data: Observations) -> PartialRegression:
        """Set up the estimator of the declared model."""

    @abstractmethod
    def freed(self, data: Observations, varying: Mask) -> PartialRegression | None:
        """Set up the estimator with other columns varying; None if they cannot."""

    def tested(self, data: Observations) -> Mask:
        """Mark the columns that vary in the fit from which tests start."""
        return data.varying


@dataclass(frozen=True)
class KernelChoice(Choice):
    """A bandwidth, how it came about, and the other options of the paper's fit."""

    name = "kernel"

    bandwidth: float
    chosen_by: str
    search: Search | None
    kernel: str
    method: Method
    cov_type: str
    tuning: Tuning

    def layout(self, data: Observations) -> Layout:
        """Give the design as the kernel fit takes it."""
        return Layout(data.x, data.times, data.varying, KERNELS[self.kernel], self.method)

    def regression(self, data: Observations) -> KernelRegression:
        """Set up the estimator of the declared model."""
        return self.layout(data).at(self.bandwidth)

    def freed(self, data: Observations, varying: Mask) -> KernelRegression | None:
        """Set up the estimator with other columns varying; None if they cannot."""
        layout = self.layout(data).with_varying(varying)
        is_known = (varying == self.tested(data)).all()
        return (
            layout.at(self.bandwidth) if is_known or can_vary(layout, self.bandwidth) else None
        )

    def tested(self, data: Observations) -> Mask:
        """Let every column vary, unless constants are profiled beside paths."""
        is_ols = not data.varying.any()
        return data.varying | (
            self.method == "average"
            or (is_ols and can_average(self.layout(data), self.bandwidth))
        )
