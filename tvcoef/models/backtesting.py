"""Refitting on the past alone, origin by origin."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._limits import STEPS
from tvcoef._options import holding_warnings, is_number, whole_number
from tvcoef._progress import track
from tvcoef._typing import Array
from tvcoef.data.formula.binding import columns_in
from tvcoef.data.newdata import NewRows
from tvcoef.data.sample import Sample
from tvcoef.data.time.timeline import lag_rows, written
from tvcoef.exceptions import TVCoefError
from tvcoef.inference.prediction import Uncertainty
from tvcoef.models.estimation import Estimator, Options
from tvcoef.results.backtest import RIVALS, Backtest
from tvcoef.results.projecting import Projection
from tvcoef.smoothing.rank import collinear, triangle

_ORIGINS_A_JOB = 10


def backtest(
    sample: Sample,
    estimator: Estimator,
    options: Options,
    two_sided: pd.DataFrame,
    start: Any,
    horizon: int,
    step: int,
    n_jobs: int | None,
) -> Backtest:
    """Fit at every `step`-th row from `start` on, and collect what was then known."""
    from joblib import Parallel, delayed

    STEPS.check(whole_number("horizon", horizon, 1), "This backtest")
    first = _first_count(sample, start)
    counts = range(first, sample.nobs + 1, whole_number("step", step, 1))
    replay = Replay(sample, estimator, options, first, horizon)
    if replay.target(first) is None and not any(map(replay.target, counts)):
        raise TVCoefError(f"No row lies {horizon} steps after an origin. Shorten the horizon.")
    parts = [counts[i : i + _ORIGINS_A_JOB] for i in range(0, len(counts), _ORIGINS_A_JOB)]
    done = Parallel(n_jobs, return_as="generator")(delayed(replay.run)(part) for part in parts)
    steps = [each for part in track(done, "Backtest", len(parts)) for each in part]
    times, targets = sample.span.times, [replay.target(count) for count in counts]
    paths = pd.DataFrame([own for own, _ in steps], times[np.array(counts) - 1], sample.names)
    kept = [i for i, target in enumerate(targets) if target is not None]
    rows = np.array([targets[i] for i in kept])
    columns = [f"{rival}{part}" for rival in RIVALS for part in ("", " lower", " upper")]
    table = pd.DataFrame([steps[i][1] for i in kept], times[rows], columns)
    table.insert(0, "origin", paths.index[kept])
    table.insert(1, "actual", sample.y[rows])
    return Backtest(
        paths,
        table,
        two_sided,
        sample.named(sample.varying),
        horizon,
        step,
        replay.window,
        _known(sample, horizon),
    )


def _first_count(sample: Sample, start: Any) -> int:
    if is_number(start) and 0 < start < 1:
        count = int(start * sample.nobs)
    else:
        timeline = sample.source.timeline
        position = timeline.locate(timeline.read(pd.Series([start]), "start"))[0]
        count = int(np.searchsorted(timeline.positions[sample.rows], position - 1e-9)) + 1
    least = len(sample.names) + int(sample.varying.sum()) + 2
    if not least <= count < sample.nobs:
        raise TVCoefError(
            f"start must leave at least {least} rows to fit and one to forecast, but is "
            f"{start!r}. Give a share such as 0.5, or a time within the sample."
        )
    return count


def _known(sample: Sample, horizon: int) -> list[str]:
    """Name the columns whose values after the origin a forecast may use."""
    factors = (*sample.formula.factors, *sample.formula.extras)
    names = [name for factor in factors for name in columns_in(factor.code, lagged=horizon > 1)]
    return [name.rstrip("=") for name in dict.fromkeys(names) if name != sample.outcome]


@dataclass
class Replay:
    """Goes back to the time when the sample had some count of rows, `first` or more."""

    sample: Sample
    estimator: Estimator
    options: Options
    first: int
    horizon: int

    @property
    def window(self) -> int:
        """The rows of the rolling fit: half those of the first fit."""
        return min(max(self.first // 2, 5 * len(self.sample.names)), self.first)

    def target(self, count: int) -> int | None:
        """Give the sample's row that lies a horizon after the last of `count`, if any does."""
        return self._targets.get(int(self.sample.rows[count - 1]))

    def run(self, counts: range) -> list[tuple[dict[str, float], list[float]]]:
        """Give each origin's last coefficients, and its forecasts with their intervals."""
        steps = []
        for count in counts:
            try:
                with holding_warnings():  # The whole fit has given them.
                    steps.append(self._step(count))
            except TVCoefError as error:
                (origin,) = written(self.sample.span.times[count - 1 : count])
                raise type(error)(
                    f"With the data up to {origin}: {error} Or start later."
                ) from None
        return steps

    @cached_property
    def _targets(self) -> dict[int, int]:
        timeline, rows = self.sample.source.timeline, self.sample.rows
        origins = lag_rows(
            timeline.positions, self.sample.span.step or timeline.step, self.horizon
        )
        return {int(origin): i for i, origin in enumerate(origins[rows]) if origin >= 0}

    @cached_property
    def _is_causal(self) -> bool:
        """Whether the design of the past is just the first rows of the whole design."""
        past = self._rebuilt(self.first)
        is_same = np.array_equal(past.x, self.sample.x[:, : self.first])
        return (
            is_same
            and np.array_equal(past.y, self.sample.y[: self.first])
            and not self.sample.evaluator.learns
        )

    def _rebuilt(self, count: int) -> Sample:
        sample = self.sample
        source = sample.source.head(int(sample.rows[count - 1]) + 1)
        return Sample.build(sample.formula, source, sample.labelled, sample.rows[:count])

    def _step(self, count: int) -> tuple[dict[str, float], list[float]]:
        past = self.sample.head(count) if self._is_causal else self._rebuilt(count)
        analysis, target = self.estimator.estimate(past, self.options), self.target(count)
        last, data, forecasts = analysis.fit.paths[:, -1], analysis.data, []
        if target is not None:
            residuals = data.y - np.einsum("jt,jt->t", data.x, analysis.fit.paths)
            regression = analysis.regression
            edf = regression.smoother.edf.sum() if past.varying.any() else 0
            rivals: list[tuple[Array, Uncertainty | None]] = [
                (last, Uncertainty.at_end(regression, residuals, edf + len(regression.fixed)))
            ]
            rivals += [
                self._constant(past, rows) for rows in (slice(None), slice(-self.window, None))
            ]
            for beta, uncertainty in rivals:
                forecasts += self._forecast(past, target, beta, uncertainty)
        return dict(zip(past.names, last, strict=True)), forecasts

    def _constant(self, past: Sample, rows: slice) -> tuple[Array, Uncertainty | None]:
        """Give a constant fit with its textbook uncertainty, if the rows identify it."""
        if collinear(triangle(past.x[:, rows])).any():
            return np.full(len(past.x), np.nan), None
        try:
            beta, data = self.estimator.constant(past, rows)
        except TVCoefError:
            return np.full(len(past.x), np.nan), None
        residuals = data.y - beta @ data.x
        scale = (
            float(np.sqrt(residuals @ residuals / max(len(residuals) - len(beta), 1))) + 1e-300
        )
        root = scale * np.linalg.inv(triangle(data.x))
        return beta, Uncertainty.unchanging(root @ root.T, scale, residuals / scale)

    def _forecast(
        self, past: Sample, target: int, beta: Array, uncertainty: Uncertainty | None
    ) -> list[float]:
        sample, family, one = self.sample, self.estimator.family, slice(target, target + 1)
        if uncertainty is None:
            return [np.nan] * 3
        if self._is_causal and (self.horizon == 1 or not sample.is_recursive):
            extras = {role: values[one] for role, values in sample.extras.items()}
            found = Projection(
                sample.x[:, one], beta[:, None], np.ones(1), sample.labels[one], extras, family
            )
        else:
            ahead = slice(past.rows[-1] + 1, sample.rows[target] + 1)
            columns = {
                n: c[ahead] for n, c in sample.source.columns.items() if n != sample.outcome
            }
            times = sample.source.timeline.times[ahead]
            try:
                found = Projection.of(
                    NewRows(past, columns, times, times), beta[:, None], family
                )
            except TVCoefError:  # A category that the past has not seen, for one.
                return [np.nan] * 3
        prediction = found.with_uncertainty(uncertainty)
        return [prediction.predicted_mean[-1], *prediction.conf_int(obs=True)[-1]]
