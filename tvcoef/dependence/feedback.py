"""Regressors that are, or that follow, the past of the response.

They are recognised from their values, so a ready-made ``y.shift()`` counts as
much as ``lag(y)``.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg.lapack import dtbtrs

from tvcoef._typing import Array, Mask
from tvcoef.smoothing.observations import Observations

_EXAMINED_ROWS = 4000
_LONGEST_LAG = 400


@dataclass(frozen=True)
class Lag:
    """A `column` that moves by `slopes` with the response `source`, `rows` earlier.

    The slope is zero in a row whose lag lies outside the sample, as after a gap.
    """

    column: int
    source: int
    rows: int
    slopes: Array


@dataclass(frozen=True)
class Feedback:
    """The lags in a (p, n) design `x` of (equations, n) responses `y`."""

    x: Array
    y: Array
    lags: tuple[Lag, ...]

    @classmethod
    def of(cls, data: Observations) -> "Feedback":
        """Find the lags of one regression's own response."""
        return cls.find(data.x, data.y[None], data.weights)

    @classmethod
    def find(cls, x: Array, y: Array, weights: Array | None = None) -> "Feedback":
        """Find the columns that are linear in an earlier response."""
        root = np.ones(x.shape[1]) if weights is None else np.sqrt(weights)
        steps, lags = np.diff(x[:, :_EXAMINED_ROWS] / root[:_EXAMINED_ROWS]), []
        size, longest = (
            next_fast_len(2 * steps.shape[1]),
            min(steps.shape[1] // 2, _LONGEST_LAG),
        )
        if longest < 2:
            return cls(x, y, ())
        spectra = rfft(np.sign(steps), size)
        for source, response in enumerate(y / root):
            moves = np.sign(np.diff(response[:_EXAMINED_ROWS]))
            agreement = np.abs(irfft(spectra * rfft(moves, size).conj(), size)[:, 1:longest])
            for column in np.flatnonzero(agreement.max(axis=1) > 0.4 * np.abs(moves).sum()):
                # A trending or seasonal series agrees with itself at many lags.
                for rows in np.argsort(-agreement[column], kind="stable")[:30] + 1:
                    slopes = _slopes(x[column, rows:] / root[rows:], response[:-rows])
                    if slopes is not None:
                        slopes = np.append(np.zeros(rows), slopes * root[rows:] / root[:-rows])
                        lags.append(Lag(int(column), source, int(rows), slopes))
                        break
        return cls(x, y, tuple(lags))

    @property
    def columns(self) -> Mask:
        """Mark the lags among the columns."""
        return np.isin(np.arange(len(self.x)), [lag.column for lag in self.lags])

    def recoded(self, matrix: Array) -> "Feedback":
        """Give the lags of the design `matrix` times x."""
        lags = [
            Lag(int(j), lag.source, lag.rows, matrix[j, lag.column] * lag.slopes)
            for lag in self.lags
            for j in np.flatnonzero(matrix[:, lag.column])
        ]
        return Feedback(matrix @ self.x, self.y, tuple(lags))

    def regenerate(self, paths: Array, errors: Array) -> tuple[Array, Array]:
        """Run (equations, p, n) paths forward on (equations, draws, n) errors.

        Gives the (p, draws, n) designs and the (equations, draws, n) responses.
        Their distance from the data follows a recursion, which is a banded system.
        """
        count, draws, nobs = errors.shape
        bands = np.zeros((count * (max(lag.rows for lag in self.lags) + 1), nobs, count))
        for lag in self.lags:
            passed = (paths[:, lag.column] * lag.slopes)[:, lag.rows :]
            below = count * lag.rows + np.arange(count) - lag.source
            bands[below, : nobs - lag.rows, lag.source] -= passed
        shocks = errors - (self.y - np.einsum("ejt,jt->et", paths, self.x))[:, None]
        flat = shocks.transpose(1, 2, 0).reshape(draws, -1)
        moved = dtbtrs(bands.reshape(len(bands), -1), flat.T, uplo="L", diag="U")[0]
        moved = moved.T.reshape(draws, nobs, count).transpose(2, 0, 1)
        x = np.repeat(self.x[:, None], draws, axis=1)
        for lag in self.lags:
            earlier = moved[lag.source, :, : nobs - lag.rows]
            x[lag.column, :, lag.rows :] += lag.slopes[lag.rows :] * earlier
        return x, self.y[:, None] + moved


def _slopes(column: Array, past: Array) -> Array | None:
    """Give the slope of a column in `past` where it is linear in it, if it mostly is."""
    moved = np.flatnonzero(np.diff(past[:_EXAMINED_ROWS]))
    if len(moved) < 5:
        return None
    slope = np.median(
        np.diff(column[:_EXAMINED_ROWS])[moved] / np.diff(past[:_EXAMINED_ROWS])[moved]
    )
    rest = column - slope * past
    holds = np.abs(rest - np.median(rest[moved])) <= 1e-6 * abs(slope) * past.std()
    return slope * holds if slope and holds[moved].mean() > 0.5 else None


def reacting(data: Observations) -> Mask:
    """Mark the columns whose news is largely the error of the row before.

    An average of past responses is such a column, and so is the log of a past count.
    """
    x, y = data.x[:, :_EXAMINED_ROWS], data.y[:_EXAMINED_ROWS]
    sizes = np.linalg.norm(x, axis=1, keepdims=True) + 1e-300
    errors = (y - np.linalg.lstsq((x / sizes).T, y, rcond=None)[0] @ (x / sizes))[:-1]
    x = data.centred(np.ones(len(x), dtype=bool)).x[:, : len(y)] / sizes
    before, after = x[:, :-1], x[:, 1:]
    slopes = (before * after).sum(axis=1) / ((before**2).sum(axis=1) + 1e-300)
    products = (after - slopes[:, None] * before) * errors
    total = np.abs(products.sum(axis=1))
    scale = np.linalg.norm(after - slopes[:, None] * before, axis=1) * np.linalg.norm(errors)
    marked = (total > 0.4 * scale) & (total > 4 * np.linalg.norm(products, axis=1))
    return marked & (np.arange(len(x)) != data.intercept)


def lag_memory(data: Observations, known: Mask) -> float:
    """Give the rows over which lags of the response remember; zero if there are none.

    Some columns may be `known` to be lags, as those of a system's other series are.
    """
    lags = known | Feedback.of(data).columns | reacting(data)
    if not lags.any():
        return 0.0
    rest = data.y if lags.all() else data.of_columns(~lags).rest
    return float(1 / np.clip(1 - rest[1:] @ rest[:-1] / (rest @ rest), 1e-6, 1))
