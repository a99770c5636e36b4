"""All that differs between the families of a GLM, one class a family."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from tvcoef._typing import Array, Mask


@dataclass(frozen=True)
class Law:
    """The rules of a statsmodels `family`. A user's own has any range, and a gamma's shape."""

    #: What the response must do, in words; and the numbers that the family is built from.
    demand: ClassVar[str] = ""
    settings: ClassVar[tuple[str, ...]] = ()
    #: Whether the response may be successes and failures.
    has_trials: ClassVar[bool] = False

    family: Any

    @property
    def link_name(self) -> str:
        """The name of the link, in one spelling."""
        return type(self.family.link).__name__.title()

    @property
    def ratio_name(self) -> str | None:
        """What the exponential of a coefficient is, if it is anything."""
        return {"Log": "rate ratio", "Logit": "odds ratio"}.get(self.link_name)

    def outside(self, y: Array) -> Mask:
        """Mark the responses that the family cannot have."""
        return np.zeros(len(y), dtype=bool)

    def deviation(self, mean: Array, dispersion: Array | float = 1.0) -> Array:
        """Give the standard deviation of a response of weight one."""
        return np.sqrt(dispersion * self.family.variance(mean))

    def quantiles(self, levels: Array, mean: Array, variance: Array, trials: Array) -> Array:
        """Give the quantiles of a law of the family's kind with this mean and variance."""
        return _stats().gamma.ppf(levels, mean**2 / variance, scale=variance / mean)


class Gaussian(Law):
    def quantiles(self, levels: Array, mean: Array, variance: Array, trials: Array) -> Array:
        return _stats().norm.ppf(levels, mean, np.sqrt(variance))


class Gamma(Law):
    demand = "be positive"

    def outside(self, y: Array) -> Mask:
        return y <= 0


class _NotNegative(Law):
    demand = "not be negative"

    def outside(self, y: Array) -> Mask:
        return y < 0


class Tweedie(_NotNegative):
    settings = ("var_power",)


class Poisson(_NotNegative):
    def quantiles(self, levels: Array, mean: Array, variance: Array, trials: Array) -> Array:
        share = np.minimum(mean / variance, 1 - 1e-6)
        return _stats().nbinom.ppf(levels, mean * share / (1 - share), share)


class NegativeBinomial(Poisson):
    settings = ("alpha",)


class Binomial(Law):
    demand, has_trials = "lie from 0 to 1; write counts as 'successes + failures ~ ...'", True

    def outside(self, y: Array) -> Mask:
        return (y < 0) | (y > 1)

    def quantiles(self, levels: Array, mean: Array, variance: Array, trials: Array) -> Array:
        trials = np.maximum(np.rint(trials), 1)
        excess = trials * variance / (mean * (1 - mean)) - 1
        size = 1 / np.clip(excess / np.maximum(trials - 1, 1), 1e-6, 0.99) - 1
        return _stats().betabinom.ppf(levels, trials, mean * size, (1 - mean) * size) / trials


_LAWS = {
    law.__name__: law for law in (Gaussian, Gamma, Tweedie, Poisson, NegativeBinomial, Binomial)
}
_LAWS["InverseGaussian"] = Gamma


def law_of(family: Any) -> Law:
    """Give the rules of one of statsmodels' families, or of the one that it derives from."""
    names = (kind.__name__ for kind in type(family).__mro__)
    return next((_LAWS[name] for name in names if name in _LAWS), Law)(family)


def _stats() -> Any:
    from scipy import stats  # Slow to import, and seldom needed.

    return stats
