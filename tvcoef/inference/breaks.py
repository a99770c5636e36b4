"""Steps by least squares: how many there are, when they came, and what each regime has."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from tvcoef import _switches
from tvcoef._random import stream
from tvcoef._typing import Array, Indices
from tvcoef.inference.analysis import Analysis
from tvcoef.inference.calibration import Outcome
from tvcoef.selection.jumps import credible
from tvcoef.selection.penalized import PenalizedChoice, Wishes
from tvcoef.selection.segments import Partitions, Segments, running_sums
from tvcoef.smoothing.observations import Observations
from tvcoef.smoothing.penalized.jumps import Jumps
from tvcoef.smoothing.penalized.regression import PenalizedRegression
from tvcoef.smoothing.rank import whitener
from tvcoef.smoothing.running import slabs

DRAWS, LEVEL = 499, 0.05
#: A test looks at four places in each shortest regime, and between so many in all.
_TESTED_PLACES = 30, 60
_BATCH_VALUES, _MEMORY, _MOST_PERSISTENT = 1_500_000, 150, 0.97


class Dating(NamedTuple):
    """The edges of some regimes, their sum of squares, and whether that is surely the least."""

    edges: Indices
    ssr: float
    is_proven: bool


class Steps:
    """Up to `most` breaks in the varying columns of some data, `shortest` rows apart."""

    def __init__(self, data: Observations, shortest: int, most: int) -> None:
        self.data, self.shortest, self.nobs = data, shortest, len(data.y)
        self.most, self.breaking = min(most, self.nobs // shortest - 1), int(data.varying.sum())
        order = np.argsort(~data.varying, kind="stable")
        self._basis = whitener(data.x[order]) @ np.eye(len(order))[order]
        self._unit = float(np.sqrt(np.mean(data.rest**2))) + 1e-300
        self._columns = self._standardised(data.x, data.y)
        #: Beyond a size, dates are first sought at every so many rows.
        self.spacing = min(-(-self._columns.size // _switches.SEGMENTED), shortest)
        self.dated, self.fitted = cache(self._dated), cache(self._fitted)
        self.pvalue, self.shortest_wanted = cache(self._pvalue), cache(self._shortest_wanted)

    def _standardised(self, x: Array, y: Array) -> Array:
        rest = y - np.tensordot(self.data.least_squares, x, 1)
        return np.concatenate([np.tensordot(self._basis, x, 1), rest[None] / self._unit])

    @cached_property
    def _partitions(self) -> Partitions:
        places = np.append(np.arange(0, self.nobs, self.spacing), self.nobs)
        return Partitions(self._columns, places, self.breaking, self.shortest, self.most)

    def _near(self, edges: Indices, reach: int) -> tuple[Segments, Indices]:
        """Give the sums at the rows near some edges, and the places of those among them."""
        places = np.unique(np.clip(edges[:, None] + np.arange(-reach, reach + 1), 0, self.nobs))
        sums = running_sums(self._columns[:, None], places)
        return Segments(sums, places, self.breaking, self.shortest), places.searchsorted(edges)

    @cached_property
    def _unrestricted(self) -> Segments:
        """The sums at every row, for regimes as short as can be fitted.

        The shortest regime limits the estimate, but says nothing of the true date.
        """
        every_row, _ = self._near(np.zeros(1, dtype=np.intp), self.nobs)
        return replace(every_row, shortest=self.breaking + 1)

    def _dated(self, count: int) -> Dating | None:
        if count > self.most or not (found := self._partitions.best(count)):
            return None
        segments, edges = self._near(found[0], 5 * (self.spacing - 1))
        edges = _refined(segments, edges) if self.spacing > 1 else edges
        residuals = segments.residuals(self._columns[:, None], edges[None])[0] * self._unit
        is_proven = found[1] and self.spacing == 1
        return Dating(segments.places[edges], float(residuals @ residuals), is_proven)

    def best(self, count: int) -> Dating:
        """Give the dates of so many breaks, which must fit in."""
        found = self.dated(count)
        assert found is not None
        return found

    def edges(self, count: int) -> Indices:
        """Give the first row of each regime, and the number of rows."""
        return self.best(count).edges

    def bic(self, count: int) -> float:
        """Give the BIC of so many breaks, in which their dates and the variance count too."""
        found, size = self.dated(count), len(self.data.x) + count * (self.breaking + 1) + 1
        fit = np.log(2 * np.pi * found.ssr / self.nobs + 1e-300) + 1 if found else np.inf
        return float(self.nobs * fit + size * np.log(self.nobs))

    def _fitted(self, count: int) -> Analysis:
        """Fit the regimes, as paths that do nothing but jump."""
        data, rows = self.data, self.edges(count)[1:-1].tolist()
        places = [(row, j) for row in rows for j in range(self.breaking)]
        wishes = Wishes(np.ones(len(data.x)), jumps=Jumps.at(places, np.eye(self.breaking)))
        choice = PenalizedChoice.choose(data, wishes)
        return Analysis.of(data, choice, choice.regression(data))

    @cached_property
    def chosen(self) -> int:
        """The fewest breaks that are not rejected."""
        return next(k for k in range(self.most + 1) if not self.pvalue(k) <= LEVEL)

    def _pvalue(self, count: int) -> float:
        """Test so many breaks against more, on draws from their fit; NaN if no more fit in."""
        if self.dated(count + 1) is None or self.fitted(count).is_exact:
            return np.nan
        if self._freer(count).is_exact:
            return 0.0
        size = np.clip(4 * self.nobs // self.shortest, *_TESTED_PLACES)
        places = np.union1d(np.arange(size + 1) * self.nobs // size, self.edges(count))
        columns = [self._columns[:, None]], self._drawn(count)
        observed, *null = (self._statistic(own, places, count) for own in chain(*columns))
        return Outcome(float(observed[0]), np.concatenate(null)).pvalue

    def by_bic(self, fewest: int = 0) -> int:
        """Give the count that BIC prefers, of at least so many."""
        return min(range(fewest, self.most + 1), key=self.bic)

    def _shortest_wanted(self, count: int) -> int:
        """Give the rows of the shortest regime, if its dates could move as they liked."""
        return int(np.diff(_refined(self._unrestricted, self.edges(count))).min())

    def finer(self) -> tuple[int, Indices] | None:
        """Give a lower `shortest` and its breaks, if its tests find a regime too short here.

        Misdated, a step passes for persistent errors, and the more so the larger it is.
        """
        # Under the spacing, a long series would need a finer grid than it can afford.
        shortest = max(self.shortest_wanted(self.by_bic(self.chosen)), self.spacing)
        if shortest >= self.shortest:
            return None
        other = Steps(self.data, shortest, self.most)
        edges = other.edges(other.chosen)
        return (shortest, edges[1:-1]) if np.diff(edges).min() < self.shortest else None

    def _freer(self, count: int) -> Analysis:
        return self.fitted(self.by_bic(count + 1))

    def _drawn(self, count: int) -> Iterator[Array]:
        """Yield (size, draws, n) columns, with any lags of the response run forward.

        The errors' dependence is that beside more breaks, which would otherwise pass for it.
        """
        data, rng, fit = self.data, stream(), self.fitted(count)
        freer = self._freer(count)
        errors = fit.comparisons.declared.errors_beside(freer.comparisons.declared)
        if fit.process is not None:
            for x, (y,) in fit.process.batches([errors], DRAWS, rng):
                yield self._standardised(x, y)
            return
        fitted = data.y - fit.comparisons.declared.residuals
        for part in slabs(0, DRAWS, max(_BATCH_VALUES // self._columns.size, 1)):
            y = fitted + errors.draw(part.stop - part.start, rng)
            yield self._standardised(data.x[:, None].repeat(len(y), axis=1), y)

    def _statistic(self, columns: Array, places: Indices, count: int) -> Array:
        """Give the largest gain a further break, over the long-run variance that is left.

        That variance is of AR(1) residuals, which is enough to make the statistic nearly
        pivotal. The draws carry the rest.
        """
        # Rounded to the places, a regime can lose a step, and must not be too short for that.
        shortest = max(self.shortest + 1 - np.diff(places).max(), self.breaking + 1)
        segments = Segments(running_sums(columns, places), places, self.breaking, shortest)
        # The search holds the columns that do not break at their constant fit.
        whole = np.tile([0, len(places) - 1], (columns.shape[1], 1))
        own = np.concatenate(
            [columns[: self.breaking], segments.residuals(columns, whole)[None]]
        )
        searched = replace(segments, sums=running_sums(own, places))
        least, last = searched.programme(self.most)
        null = segments.squares(searched.traced(last, count))
        statistics = np.zeros((self.most + 1, len(null)))
        for more in range(count + 1, self.most + 1):
            if np.isfinite(least[more, :, -1]).all():
                left = segments.residuals(columns, searched.traced(last, more))
                squares = np.einsum("st,st->s", left, left) + 1e-300
                rho = np.einsum("st,st->s", left[:, 1:], left[:, :-1]) / squares
                rho = np.clip(rho, -_MOST_PERSISTENT, _MOST_PERSISTENT)
                long_run = squares * np.maximum(2 * polyval(rho, self._correlations) - 1, 0.01)
                statistics[more] = (null - squares) / long_run / (more - count)
        return statistics.max(axis=0)

    @cached_property
    def _correlations(self) -> Array:
        """The mean autocorrelations of the columns that break."""
        x, lags = self._columns[: self.breaking], range(min(_MEMORY, self.nobs))
        return np.array([np.sum(x[:, k:] * x[:, : self.nobs - k]) for k in lags]) / x.size

    def intervals(self, count: int) -> Indices:
        """Give the (count, 2) rows between which each break lies, by its likelihood.

        On either side, that is scaled by the long-run variance of the regime there.
        """
        fit, edges = self.fitted(count), self.edges(count)
        if fit.is_exact:
            return np.column_stack([edges[1:-1]] * 2)
        found = []
        for k, row in enumerate(edges[1:-1], 1):
            rows, squares = self._unrestricted.profile(edges, k)
            effect = (fit.fit.paths[:, row] - fit.fit.paths[:, row - 1]) @ self.data.x
            regimes = np.searchsorted(edges, np.arange(self.nobs), "right") - 1
            weights = effect * (regimes == np.array([[k - 1], [k]]))
            variances = fit.errors.covariance(weights).diagonal() / (weights**2).sum(axis=1)
            losses = (squares - squares.min()) * self._unit**2 / variances[1 * (rows > row)]
            found.append(rows[0] + credible(-losses / 2, row - rows[0]))
        return np.array(found, dtype=np.intp).reshape(-1, 2)

    def errors(self, count: int) -> Array:
        """Give the (regimes, p) standard errors, with the dates taken as known."""
        fit, starts, varying = self.fitted(count), self.edges(count)[:-1], self.data.varying
        if fit.is_exact:
            return np.zeros((len(starts), len(varying)))
        assert isinstance(fit.regression, PenalizedRegression)
        smoother = fit.regression.smoother
        levels = smoother.paths(np.eye(len(smoother.penalty)), self.data.times[starts])
        functionals = levels.transpose(2, 0, 1).reshape(-1, len(smoother.penalty))
        errors = np.tile(np.sqrt(fit.covariance.diagonal()), (len(starts), 1))
        errors[:, varying] = fit.deviations(functionals).reshape(len(starts), -1)
        return errors


def _refined(segments: Segments, edges: Indices) -> Indices:
    """Move each inner edge to its best place between its neighbours, twice over."""
    edges = edges.copy()
    for k in [*range(1, len(edges) - 1)] * 2:
        places, squares = segments.profile(edges, k)
        edges[k] = places[squares.argmin()]
    return edges
