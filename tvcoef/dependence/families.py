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
    #: The range of the mean.
    lowest: ClassVar[float] = -np.inf
    highest: ClassVar[float] = np.inf
    #: Whether the response counts something, and whether it may be successes and failures.
    counts: ClassVar[bool] = False
    has_trials: ClassVar[bool] = False

    family: Any

    @property
    def link_name(self) -> str:
        """The name of the link, in one spelling."""
        return type(self.family.link).__name__.title()

    @property
    def measure(self) -> str | None:
        """What the exponential of the linear predictor is, if it is anything."""
        logged = "risk" if self.has_trials else "rate"
        return {"Log": logged, "Logit": "odds"}.get(self.link_name)

    def outside(self, y: Array) -> Mask:
        """Mark the responses that the family cannot have."""
        return (y < self.lowest) | (y > self.highest)

    def are_events(self, y: Array) -> bool:
        """Tell whether the responses are yes or no, so that their mean fixes their variance."""
        return self.has_trials and bool(((y == 0) | (y == 1)).all())

    def mean(self, linear: Array) -> Array:
        """Invert the link."""
        with np.errstate(all="ignore"):
            return self.family.link.inverse(linear)

    def information(self, mean: Array) -> Array:
        """Give the working weight of a response of weight one."""
        return 1 / (self.family.link.deriv(mean) ** 2 * self.family.variance(mean))

    def sides(self, y: Array) -> Array:
        """Give 1 or -1 where only an infinite linear predictor fits a response; else 0."""
        ends = np.abs(self.mean(np.array([[1e12], [-1e12]])) - y) < 1e-5
        return np.where(ends[0], 1.0, -1.0 * ends[1]) * np.isin(y, (self.lowest, self.highest))

    def deviation(self, mean: Array, dispersion: Array | float = 1.0) -> Array:
        """Give the standard deviation of a response of weight one."""
        return np.sqrt(dispersion * self.family.variance(mean))

    def inside(self, mean: Array) -> Array:
        """Move means just inside the family's range."""
        return np.clip(mean, self.lowest + 1e-100, self.highest - 1e-12)

    def ends(self, mean: Array, reach: Array) -> Array:
        """Give (rows, 2) intervals that `reach` so far from a mean, but on the link's scale."""
        link, inner = self.family.link, self.inside(mean)
        ends = self.mean(link(inner) + reach * link.deriv(inner))
        # An inverse link turns back beyond its pole, and a root's beyond zero.
        is_lost = ((ends - inner) * reach < -1e-9 * np.abs(inner * reach)) | (
            np.isnan(ends) > np.isnan(reach)
        )
        return np.clip(
            np.where(is_lost, np.copysign(np.inf, reach), ends), self.lowest, self.highest
        )

    def rounded(self, values: Array, step: Array) -> Array:
        """Give the nearest values that a response can have."""
        if self.counts:
            size = 1 / np.where(step > 0, step, 1)
            values = np.where(step > 0, np.rint(values * size) / size, values)
        return np.clip(values, self.lowest, self.highest)

    def quantiles(self, levels: Array, mean: Array, variance: Array, step: Array) -> Array:
        """Give the quantiles of a law of the family's kind with this mean and variance.

        Counts are multiples of `step`, which is zero where they can take any value.
        """
        return _stats().gamma.ppf(levels, mean**2 / variance, scale=variance / mean)


class Gaussian(Law):
    def quantiles(self, levels: Array, mean: Array, variance: Array, step: Array) -> Array:
        return _stats().norm.ppf(levels, mean, np.sqrt(variance))


class Gamma(Law):
    demand, lowest = "be positive", 0

    def outside(self, y: Array) -> Mask:
        return y <= 0


class InverseGaussian(Gamma):
    def quantiles(self, levels: Array, mean: Array, variance: Array, step: Array) -> Array:
        return _stats().invgauss.ppf(levels, variance / mean**2, scale=mean**3 / variance)


class Tweedie(Law):
    demand, lowest, settings = "not be negative", 0, ("var_power",)

    def quantiles(self, levels: Array, mean: Array, variance: Array, step: Array) -> Array:
        """Take zero with its own chance, and a gamma for the rest."""
        if (power := self.family.var_power) >= 2:
            return super().quantiles(levels, mean, variance, step)
        some = -np.expm1(-(mean**2) / variance / (2 - power))
        rest = np.maximum((variance + mean**2) / some - (mean / some) ** 2, 1e-9 * variance)
        return super().quantiles(
            np.maximum(1 - (1 - levels) / some, 0), mean / some, rest, step
        )


class Poisson(Law):
    demand, lowest, counts = "not be negative", 0, True

    def quantiles(self, levels: Array, mean: Array, variance: Array, step: Array) -> Array:
        """Take a negative binomial, or a gamma where its steps are too fine to matter."""
        values = super().quantiles(levels, mean, variance, step)
        is_coarse = np.broadcast_to(variance < 1e4 * step**2, values.shape)
        q, m, v, s = (a[is_coarse] for a in np.broadcast_arrays(levels, mean, variance, step))
        share = np.minimum(m * s / v, 1 - 1e-6)
        values[is_coarse] = s * _stats().nbinom.ppf(q, m / s * share / (1 - share), share)
        return values


class NegativeBinomial(Poisson):
    settings = ("alpha",)


class Binomial(Law):
    demand = "lie from 0 to 1; write counts as 'successes + failures ~ ...'"
    lowest, highest, counts, has_trials = 0, 1, True, True

    def quantiles(self, levels: Array, mean: Array, variance: Array, step: Array) -> Array:
        """Take a beta-binomial, or a beta where its steps are too fine to matter."""
        if np.all(step == 1):
            return np.where(np.isnan(mean), np.nan, levels > 1 - mean)
        mean = np.clip(mean, 1e-12, 1 - 1e-12)
        ratio = np.clip(variance / (mean * (1 - mean)), 1e-12, 0.99)
        q, m, r, s = np.broadcast_arrays(levels, mean, ratio, step)
        values = _stats().beta.ppf(q, m * (1 / r - 1), (1 - m) * (1 / r - 1))
        few = np.flatnonzero((s > 0) & (r * m * (1 - m) < 1e4 * s**2))
        values.flat[few] = _beta_binomial(*(own.flat[few] for own in (q, m, r, s)))
        return values


def _beta_binomial(levels: Array, mean: Array, ratio: Array, step: Array) -> Array:
    """Give quantiles of shares whose variance is `ratio` times that of a single trial.

    The chances are summed up from the rarer outcome's side; SciPy's take each row in turn.
    """
    trials, is_common = np.maximum(np.rint(1 / step), 1), mean > 0.5
    rare, levels = np.minimum(mean, 1 - mean), np.where(is_common, 1 - levels, levels)
    size = 1 / np.clip((trials * ratio - 1) / np.maximum(trials - 1, 1), 1e-9, 0.99) - 1
    a, b = rare * size, (1 - rare) * size
    reach = 12 * trials * np.sqrt(np.maximum(ratio, step) * rare * (1 - rare))
    count = np.maximum(np.floor(trials * rare - reach), 0)
    chance = _stats().betabinom.pmf(count, trials, a, b)
    total, going = chance.copy(), np.flatnonzero(chance < levels)
    while len(going):
        k, n = count[going], trials[going]
        chance[going] *= (n - k) * (k + a[going]) / ((k + 1) * (n - k - 1 + b[going]))
        count[going] += 1
        total[going] += chance[going]
        going = going[(total[going] < levels[going]) & (k + 1 < n) & (chance[going] > 0)]
    return np.where(is_common, trials - count, count) / trials


_LAWS = {
    law.__name__: law
    for law in (Gaussian, Gamma, InverseGaussian, Tweedie, Poisson, NegativeBinomial, Binomial)
}


def law_of(family: Any) -> Law:
    """Give the rules of one of statsmodels' families, or of the one that it derives from."""
    names = (kind.__name__ for kind in type(family).__mro__)
    return next((_LAWS[name] for name in names if name in _LAWS), Law)(family)


def _stats() -> Any:
    from scipy import stats  # Slow to import, and seldom needed.

    return stats
