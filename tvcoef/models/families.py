"""Estimation under one of statsmodels' families."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from tvcoef._options import listing
from tvcoef._typing import Array
from tvcoef.data.observing import observations
from tvcoef.data.sample import Sample, offset_of, weights_of
from tvcoef.data.time.timeline import where
from tvcoef.exceptions import DataError, IdentificationError, TVCoefError
from tvcoef.inference.analysis import Analysis, Fit
from tvcoef.inference.families import Law, law_of
from tvcoef.models.estimation import Estimator, Options
from tvcoef.results.explaining import explaining
from tvcoef.selection.choice import Choice
from tvcoef.selection.penalized import PenalizedChoice
from tvcoef.selection.working import Problem, SeparationError
from tvcoef.smoothing.observations import Observations


class FamilyEstimator(Estimator):
    """Penalised quasi-likelihood."""

    def __init__(self, family: Any) -> None:
        from statsmodels.genmod.families import Family

        if not isinstance(family, Family):
            raise TVCoefError(
                "family must be one of statsmodels' families, such as "
                f"statsmodels.api.families.Poisson(), not {family!r}."
            )
        super().__init__()
        # statsmodels' GLM leaves its own numbers of trials in a binomial family.
        self.family = copy(family)
        if hasattr(family, "n"):
            self.family.n = 1
        self.law: Law = law_of(self.family)

    def check(self, sample: Sample) -> None:
        """Refuse a response outside the family's range, or an exposure without a log link."""
        if (wrong := self.law.outside(sample.y)).any():
            raise DataError(
                f"The response {sample.formula.response.name} is {sample.y[wrong][0]:g} in "
                f"{where(sample.span.times[wrong])}. For the {type(self.family).__name__} "
                f"family it must {self.law.demand}."
            )
        if "exposure" in sample.extras and self.law.link_name != "Log":
            raise TVCoefError("An exposure needs the log link. With another, pass an offset.")

    def observations(self, sample: Sample, paths: Array) -> Observations:
        """Give the working observations at these paths."""
        if not sample.has_data:
            return observations(sample)
        problem = self._problem(sample)
        return problem.working(problem.linear(paths))

    def estimate(self, sample: Sample, options: Options) -> Analysis:
        """Choose the smoothness, and fit."""
        if options.smoother != "penalized":
            raise TVCoefError(
                "A GLM has only smoother='penalized': a window may hold no events."
            )
        if options.reweight:
            raise TVCoefError("A GLM takes its weights from its family. Drop reweight=.")
        self.constant(sample, slice(None))
        with explaining(sample):
            chosen = self._problem(sample).choose(options.wishes(sample))
            return self._solved(sample, *chosen)

    def at_choice(self, sample: Sample, choice: Choice) -> Analysis:
        """Fit at a smoothness that is settled."""
        assert isinstance(choice, PenalizedChoice)
        with explaining(sample):
            return self._solved(sample, choice, None)

    def constant(self, sample: Sample, rows: slice) -> tuple[Array, Observations]:
        """Give the constant fit of some rows, and the working observations behind it."""
        problem = self._problem(sample, rows)
        try:
            coefficients = problem.constant()
        except SeparationError as error:
            raise IdentificationError(
                f"Perfect separation: {listing(sample.named(error.columns))} can predict some "
                "rows exactly, as where a category has no events, so the coefficients grow "
                "without end. Drop a term, merge levels, or drop those rows."
            ) from None
        return coefficients, problem.working(problem.linear(coefficients[:, None]))

    def _problem(self, sample: Sample, rows: slice = slice(None)) -> Problem:
        data = observations(sample, weighted=False).of_rows(rows)
        data = data if self.law.link_name == "Identity" else data.linked()
        ones, extras = np.ones(sample.nobs), sample.extras
        offset, weights = (ones * offset_of(extras))[rows], (ones * weights_of(extras))[rows]
        return Problem(data, self.family, offset, weights)

    def _solved(
        self, sample: Sample, choice: PenalizedChoice, linear: Array | None
    ) -> Analysis:
        problem = self._problem(sample)
        choice, (paths, slopes, converged) = problem.solve(choice, linear)
        null = replace(problem, data=replace(problem.data, x=np.ones((1, sample.nobs))))
        facts = {
            "converged": converged,
            "deviance": problem.deviance(problem.linear(paths)),
            "null_deviance": null.deviance(null.linear(null.constant()[:, None])),
            "constants": problem.constant(),
        }
        data = problem.working(problem.linear(paths))
        return Analysis(data, Fit(choice, paths, slopes, facts=facts), {})
