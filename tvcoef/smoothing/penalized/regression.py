"""The penalised smoother, and the fit that holds it beside constants."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.lapack import dposv

from tvcoef._typing import Array, Indices
from tvcoef.smoothing import stacked
from tvcoef.smoothing.kernels import KERNELS
from tvcoef.smoothing.observations import Observations
from tvcoef.smoothing.partial import PartialRegression, Weighting
from tvcoef.smoothing.penalized.cosines import Cosines, derived, levels, phases, waves
from tvcoef.smoothing.penalized.jumps import Jumps
from tvcoef.smoothing.rank import whitener
from tvcoef.smoothing.running import slabs
from tvcoef.smoothing.smoother import Batch, Paths, Smoother

_BATCH_VALUES = 1_000_000


@dataclass(frozen=True)
class Prior:
    """What is believed of the cosines of standardised columns, `sizes` for each.

    Each coefficient has a `penalty` and a prior `deviation`, both zero for a
    column's constant. The smoothness is itself estimated, which adds to the bias:
    `doubt` holds the loadings of that on standard normals (Kass and Steffey 1989).
    Paths may also have `jumps`, of any size.
    """

    sizes: Indices
    penalty: Array
    deviation: Array
    doubt: Array
    jumps: Jumps = field(default_factory=Jumps)

    def of_columns(self, columns: Indices) -> "Prior":
        """Keep some of the columns, in their order."""
        kept = np.isin(np.repeat(np.arange(len(self.sizes)), self.sizes + 1), columns)
        parts = self.penalty[kept], self.deviation[kept], self.doubt[kept]
        return Prior(self.sizes[columns], *parts, self.jumps.of_columns(columns))

    def carried(self, before: Observations, after: Observations) -> "Prior":
        """Keep the belief about the paths themselves, when the rows get other weights."""
        ratios = standardiser(after).diagonal() / standardiser(before).diagonal()
        ratios = np.repeat(ratios, self.sizes + 1)
        penalty, deviation = self.penalty * ratios**2, self.deviation / ratios
        return replace(
            self, penalty=penalty, deviation=deviation, doubt=self.doubt / ratios[:, None]
        )


#: That of a fit in which nothing varies.
NO_PRIOR = Prior(np.empty(0, dtype=np.intp), np.empty(0), np.empty(0), np.empty((0, 0)))


def standardiser(data: Observations) -> Array:
    """Give B such that B times the varying columns is free of units and origins.

    Columns are centred only if the intercept varies: otherwise their zero is
    part of the model.
    """
    x, basis = data.x[data.varying], np.eye(data.varying.sum())
    gram = x @ x.T / x.shape[1]
    if data.intercept is not None and data.varying[data.intercept]:
        own = int(data.varying[: data.intercept].sum())
        basis[:, own] = -gram[own] / gram[own, own]
        basis[own, own] = 1
        x = basis @ x
    return basis / np.sqrt(np.einsum("jt,jt->j", x, x) / x.shape[1])[:, None]


def equivalent_bandwidth(edf: Array) -> float:
    """Give about the reach of a window with as many degrees of freedom as the roughest path."""
    return float(min(1 / edf.max(), 0.25))


class Penalized(Smoother):
    """Penalised weighted least squares on a constant and cosines for each column.

    The last coefficients are those of the jumps, which have no cosines and no penalty.
    """

    def __init__(self, data: Observations, prior: Prior, weighting: Weighting) -> None:
        self.x, self.times, self.jumps = data.x[data.varying], data.times, prior.jumps
        self.prior, self.weighting, self.basis = prior, weighting, standardiser(data)
        self.penalty = np.pad(prior.penalty, (0, len(self.jumps)))
        self._mixing = whitener(self.jumps.regressors(self.x)) if self.jumps else np.eye(0)
        sizes = np.pad(prior.sizes, (0, len(self.jumps)))
        self.design = Cosines(self._columns(self.x), phases(data.times), sizes)
        self.whitened = self.design.filtered(weighting.whiten)
        self.z = weighting.whiten(self.whitened.x, transposed=True)

    def _columns(self, x: Array) -> Array:
        """Standardise a (p, ..., n) design, and add its steps."""
        own = stacked.transform(self.basis, x)
        if not self.jumps:
            return own
        return np.concatenate([own, stacked.transform(self._mixing, self.jumps.regressors(x))])

    @cached_property
    def inverse(self) -> Array:
        """The inverse of the penalised Gram matrix."""
        penalised = self.whitened.gram + np.diag(self.penalty)
        return cho_solve(cho_factor(penalised, lower=True), np.eye(len(penalised)))

    @cached_property
    def edf(self) -> Array:
        """The share of each column in the trace of H."""
        owners = np.append(np.arange(len(self.x)), self.jumps.columns)[self.design.column]
        return np.bincount(owners, 1 - self.inverse.diagonal() * self.penalty).astype(float)

    def coefficients(self, y: Array) -> Array:
        """Estimate the (series, coefficients) of (series, n) responses."""
        return self.whitened.project(self.weighting.whiten(y)) @ self.inverse

    def table(self, coefficients: Array) -> Array:
        """Give the (p, series, orders) cosine series of the paths, in their own units."""
        return stacked.transform(self.basis.T, self.design.table(coefficients)[: len(self.x)])

    def sizes(self, coefficients: Array) -> Array:
        """Give the (series, jumps) sizes of the jumps."""
        return coefficients[:, len(self.prior.penalty) :] @ self._mixing

    def paths(self, coefficients: Array, at: Array | None) -> Array:
        """Give the (p, series, targets) paths of (series, coefficients)."""
        paths = levels(self.table(coefficients), phases(self.times, at))
        return self.jumps.added(paths, self.sizes(coefficients), self.times, at)

    def fit(self, y: Array, at: Array | None = None) -> Paths:
        """Estimate the paths of (series, n) responses at sorted times `at`."""
        coefficients, phase = self.coefficients(y), phases(self.times, at)
        pace = np.ptp(self.design.phase) / np.ptp(self.times)
        slope = levels(derived(pace * self.table(coefficients)), phase)
        slope *= np.sin(np.pi * phase)
        return Paths(self.paths(coefficients, at), slope)

    def smooth(self, y: Array) -> Array:
        """Multiply (series, n) responses by the hat matrix H."""
        return self.design.combine(self.coefficients(y))

    def smooth_with_leverage(self, y: Array) -> tuple[Array, Array]:
        """Give H y and the diagonal of H."""
        return self.smooth(y), self._leverage

    def smooth_transposed(self, values: Array) -> Array:
        """Multiply (series, n) values by the transpose of H."""
        return self.weights(self.design.project(values))

    def average_weights(self) -> Array:
        """Give the (p, n) weights that turn y into the averages of its paths."""
        return self.weights(self.averages)

    @cached_property
    def averages(self) -> Array:
        """The (p, coefficients) map to the averages of the paths over the rows."""
        design, parts = self.design, slabs(0, len(self.times))
        totals = np.sum([waves(design.phase[p], design.highest).sum(axis=1) for p in parts], 0)
        own = slice(len(self.prior.penalty))
        averages = self.basis.T[:, design.column[own]] * totals[design.order[own]]
        if self.jumps:
            later = self.jumps.loadings.T * (len(self.times) - self.jumps.rows)
            averages = np.hstack([averages, later @ self._mixing.T])
        return averages / len(self.times)

    def response(self, at: Array) -> Callable[[Batch], Array]:
        """Give the map from drawn errors to their (p, draws, targets) paths."""
        design = self.design

        def paths(batch: Batch) -> Array:
            if batch.errors is None:
                sums = batch.scores @ waves(phases(self.times, batch.times), design.highest).T
                coefficients: Array = sums[design.column, :, design.order].T @ self.inverse
            else:
                coefficients = self.coefficients(batch.errors)
            return self.paths(coefficients, at)

        return paths

    def refit(self, x: Array, y: Array, at: Array) -> Array:
        """Give the (p, series, draws, targets) paths of y on each draw's own design."""
        x, size = self._columns(x), len(self.penalty)
        solved: Array = np.empty((len(y), x.shape[1], size))
        for part in slabs(0, x.shape[1], max(_BATCH_VALUES // (size * x.shape[2]), 1)):
            grams, sums = self._normal_equations(x[:, part], y[:, part])
            grams[:, np.arange(size), np.arange(size)] += self.penalty
            for draw, gram, own in zip(range(part.start, part.stop), grams, sums, strict=True):
                _, solution, failed = dposv(gram, own, lower=True)
                solved[:, draw] = (np.linalg.solve(gram, own) if failed else solution).T
        paths = self.paths(solved.reshape(-1, size), at)
        return paths.reshape(len(paths), len(y), -1, len(at))

    def _normal_equations(self, x: Array, y: Array) -> tuple[Array, Array]:
        design, whiten = self.design, self.weighting.whiten
        if not self.weighting.mixes_rows:
            return design.normal_equations(whiten(x), whiten(y))
        cosines = waves(design.phase, design.highest)[design.order]
        rows = whiten(x.swapaxes(0, 1)[:, design.column] * cosines)
        return rows @ rows.swapaxes(1, 2), rows @ whiten(y).transpose(1, 2, 0)

    def weights(self, functionals: Array) -> Array:
        """Give the (k, n) weights that turn y into linear functions of the coefficients."""
        whitened = self.whitened.combine(functionals @ self.inverse.T)
        return self.weighting.whiten(whitened, transposed=True)

    @cached_property
    def _leverage(self) -> Array:
        weighted = self.whitened.filtered(lambda v: self.weighting.whiten(v, transposed=True))
        parts = [
            np.einsum("kt,kt->t", self.inverse @ self.design.rows(part), weighted.rows(part))
            for part in slabs(0, len(self.times))
        ]
        return np.concatenate(parts)


class PenalizedRegression(PartialRegression):
    """Penalised paths beside profiled constants (Speckman 1988)."""

    _kind: type[Penalized] = Penalized

    def __init__(self, data: Observations, prior: Prior, weighting: Weighting) -> None:
        self.prior = prior
        edf: Array = np.ones(1)
        if data.varying.any():
            self._smoother = self._kind(data, prior, weighting)
            edf = self._smoother.edf
        bandwidth = equivalent_bandwidth(edf)
        kernel = KERNELS["epanechnikov"]
        super().__init__(data.x, data.times, data.varying, bandwidth, kernel, weighting)

    @property
    def smoother(self) -> Penalized:
        """The smoother of the varying columns."""
        return self._smoother

    @property
    def jump_rows(self) -> Indices:
        """The rows at which any path jumps."""
        return np.unique(self.prior.jumps.rows)

    @property
    def size(self) -> int:
        """The number of unknowns that a fit solves for at once."""
        return len(self.fixed) + len(self.prior.penalty)

    def bias(self, at: Array, draws: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw what the penalty takes from paths that follow the prior.

        The constants take some of that up, and so move the paths in turn.
        """
        prior, smoother, size = self.prior, self.smoother, len(self.prior.penalty)
        noise = rng.standard_normal((draws, size + prior.doubt.shape[1]))
        true = noise[:, :size] * prior.deviation + noise[:, size:] @ prior.doubt.T
        taken, passed = self._through_constants
        lost, constants = true * prior.penalty @ smoother.inverse[:size], taken @ true.T
        return smoother.paths(lost + constants.T @ passed, at), -constants

    @cached_property
    def _through_constants(self) -> tuple[Array, Array]:
        """How the constants move with the paths' cosines, and the fitted cosines with them."""
        smoother, size = self.smoother, len(self.prior.penalty)
        if self.varying.all():
            return np.empty((0, size)), np.empty((0, len(smoother.penalty)))
        taken = smoother.design.project(self.constant_weights)[:, :size]
        return taken, smoother.coefficients(self.fixed)

    def leakage(self, weights: Array, averages: bool = False) -> Array:
        """Give the loadings of (k, n) weighted sums of the paths' movement on normals."""
        if not self.varying.any():
            return super().leakage(weights)
        meant = self.varying[:, None] * self.smoother.averages[self.varying.cumsum() - 1]
        return self._missed(weights, meant if averages else 0) * self.prior.deviation

    def estimating(self, functionals: Array, more: Array | float = 0) -> tuple[Array, Array]:
        """Give the weights on y of (k, coefficients) functions of paths, and their leakage.

        `more` are the weights of any constants in them. How much of a drift passes for a jump
        depends on the smoothness, so the leakage includes the prior's `doubt`.
        """
        weights = self.beside_constants(self.smoother.weights(functionals)) + more
        missed = self._missed(weights, functionals)
        return weights, np.hstack([missed * self.prior.deviation, missed @ self.prior.doubt])

    @cached_property
    def _rough_fixed(self) -> Array:
        """Smooth the constant columns without the leverage, which costs far more here."""
        return self._unsmoothed(self.fixed)

    def _missed(self, weights: Array, meant: Array | float) -> Array:
        sums = self.smoother.design.project(weights) - meant
        return sums[:, : len(self.prior.deviation)]
