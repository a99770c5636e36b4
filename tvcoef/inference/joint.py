"""Inference on several equations whose errors are correlated.

A draw gives all the equations the same noise, which keeps that correlation and any
change in their variance.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tvcoef._random import stream
from tvcoef._typing import Array, Mask, Seed
from tvcoef.dependence.errors import Independent
from tvcoef.dependence.feedback import Feedback
from tvcoef.inference.analysis import Analysis
from tvcoef.inference.calibration import Outcome
from tvcoef.inference.regeneration import DOUBT, Process, regenerated_draws
from tvcoef.inference.resampling import DirectResampler, PathErrors
from tvcoef.inference.score import ScoreTests


class Joint:
    """The analyses of k equations with the same columns, and what is `kept` of the whole."""

    def __init__(self, equations: Sequence[Analysis], kept: Mapping[str, Any]) -> None:
        self.equations, self.varying, self.kept = equations, equations[0].varying, dict(kept)
        #: The statistics and p-values of the summary, by their options.
        self.tests: dict[str, Array] = self.kept.setdefault("tests", {})

    @property
    def feedback(self) -> Feedback | None:
        """How the responses come back as regressors, if draws are to follow that."""
        return None

    def test(self, columns: Mask, is_zero: bool, draws: int, rng: Seed) -> Outcome:
        """Test that some (k, p) coefficients are constant, or zero, at all times.

        The statistic is the largest of the equations' score statistics and their scaled sum.
        """
        tested, nulls, errors = {}, [], []
        for e, (analysis, own) in enumerate(zip(self.equations, columns, strict=True)):
            rows, comparisons = np.eye(len(own))[own], analysis.comparisons
            null, model = comparisons.unrestricted, comparisons.declared.errors
            if own.any():
                tests = ScoreTests(comparisons)
                scores = tests.scores(rows, np.zeros(len(rows)) if is_zero else None)
                tested[e], null, model = (tests, scores), scores.null, scores.errors
            nulls.append(null.equation)
            errors.append(model.signed(comparisons.declared.residuals))
        if self.feedback is None:
            seed = int(stream(rng).integers(2**63))
            parts = [[s.draw(draws, stream(seed), errors[e]) for e, (_, s) in tested.items()]]
        else:
            process = Process.behind(self.feedback, nulls, rounds=2)
            parts = [
                [tests.redrawn(scores, x, y[e]) for e, (tests, scores) in tested.items()]
                for x, y in process.batches(errors, regenerated_draws(draws), stream(rng))
            ]
        pairs = zip(tested.values(), *parts, strict=True)
        values = np.array([s.statistic(np.vstack([s.observed, *d])) for (_, s), *d in pairs])
        combined = np.maximum(values.max(axis=0), values.sum(axis=0) / np.sqrt(len(values)))
        return Outcome(float(combined[0]), combined[1:])

    @cached_property
    def bias(self) -> Array:
        """The (k, p, n) bias that comes from lags of the responses."""
        if self.feedback is None:
            return np.zeros((len(self.equations), *self.equations[0].fit.paths.shape))
        declared = [own.comparisons.unrestricted.equation for own in self.equations]
        return Process.behind(self.feedback, declared, rounds=2).bias

    def path_errors(self, at: Array, draws: int, rng: np.random.Generator) -> Array:
        """Draw the errors of the (k, p, draws, targets) coefficients at some rows' times."""
        rows, varying = np.searchsorted(self.equations[0].data.times, at), self.varying
        drawn = DOUBT * self.bias[:, :, None, rows] * rng.standard_normal((draws, 1))
        seed = int(rng.integers(2**63))
        for own, analysis in zip(drawn, self.equations, strict=True):
            regression, done = analysis.regression, 0
            kept = 1 - np.clip(regression.leverage, 0, 0.5)
            errors = Independent(analysis.comparisons.declared.residuals / kept)
            paths = PathErrors(regression, at) if varying.any() else None
            for batch in DirectResampler(regression, errors, True).batches(draws, stream(seed)):
                count = batch.constants.shape[1]
                part, done = slice(done, done + count), done + count
                own[~varying, part] += batch.constants[..., None]
                if paths is not None:
                    own[varying, part] += paths(batch) + regression.smoother.bias(
                        at, count, rng
                    )
        return drawn
