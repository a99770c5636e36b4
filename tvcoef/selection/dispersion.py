"""Estimating the alpha of a negative binomial."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from tvcoef.dependence.families import law_of
from tvcoef.selection.penalized import PenalizedChoice, Wishes
from tvcoef.selection.tuning import tuned_fit
from tvcoef.selection.working import Problem, Solution

_ROUNDS, _LEAST, _MOST = 30, 1e-6, 1e3


def fit_with_alpha(
    problem: Problem, wishes: Wishes
) -> tuple[Problem, PenalizedChoice, Solution]:
    """Alternate between the paths and alpha, starting from a Poisson fit."""
    alpha, tolerance = _LEAST, 0.01 if problem.data.varying.any() else 1e-6
    for _ in range(_ROUNDS):
        problem = replace(problem, law=law_of(_with_alpha(problem.law.family, alpha)))
        choice, solution = tuned_fit(problem, wishes)
        before, alpha = alpha, _likeliest(problem, choice, solution)
        if abs(np.log(alpha / before)) < tolerance:
            break
        # A choice of smoothness can flip between two peaks, and alpha with it.
        tolerance *= 1.5
    return problem, choice, solution


def _likeliest(problem: Problem, choice: PenalizedChoice, solution: Solution) -> float:
    """Maximise the likelihood, adjusted for what the paths' movement has fitted (Cox-Reid)."""
    from scipy.optimize import minimize_scalar

    linear = problem.linear(solution.paths)
    mean = problem.law.mean(linear)
    leverage = choice.regression(problem.working(linear)).leverage
    leverage = leverage * (1 - len(solution.paths) / leverage.sum())

    def cost(log_alpha: float) -> float:
        family = _with_alpha(problem.law.family, np.exp(log_alpha))
        adjustment = leverage @ np.log1p(family.alpha * mean) / 2
        return -float(family.loglike(problem.data.y, mean, problem.weights) + adjustment)

    found = minimize_scalar(
        cost, bounds=np.log([_LEAST, _MOST]), method="bounded", options={"xatol": 1e-8}
    )
    return _LEAST if found.fun > cost(np.log(_LEAST)) - 1e-4 else float(np.exp(found.x))


def _with_alpha(family: Any, alpha: float) -> Any:
    family = copy(family)
    family.alpha, family.variance = alpha, type(family.variance)(alpha=alpha)
    return family
