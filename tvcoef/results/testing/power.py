"""How large a change the constancy test could detect."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._options import is_number, one_of, probability
from tvcoef._typing import Array, Seed
from tvcoef.exceptions import TVCoefError
from tvcoef.inference.options import Testing
from tvcoef.inference.power import Change, cycle
from tvcoef.inference.statistic import involved
from tvcoef.results.labelled import Labelled
from tvcoef.results.testing.questions import tests_of

_CALIBRATIONS = ("bootstrap", "asymptotic")


def local_power(
    fit: Labelled,
    term: Any,
    change: float | Callable[[Array], Any],
    *,
    alpha: float = 0.05,
    weight: Any = "normalizer",
    calibration: str = "bootstrap",
    draws: int = 999,
    rng: Seed = 0,
    statistic: str | None = None,
) -> float:
    """Give the probability that the constancy test detects a given change.

    Parameters
    ----------
    term : str
        The term or column whose coefficient changes.
    change : float or callable
        The departure from constancy: a function of an array of rescaled
        times in (0, 1], or the root mean square of one cycle of a sine.
    alpha : float
        The level of the test.
    calibration : {"bootstrap", "asymptotic"}
        ``"asymptotic"`` is Proposition 3.1 of Zhang and Wu (2012), which
        promises far more than samples of usual sizes give. ``"bootstrap"``
        adds the change to simulated errors and counts rejections.
    weight, draws, rng, statistic
        As for `test_constancy`.

    Returns
    -------
    float
    """
    one_of("calibration", calibration, _CALIBRATIONS)
    alpha, rows = probability("alpha", alpha), fit.rows(term)
    testing = Testing.of(weight, calibration, draws, rng, statistic)
    return tests_of(fit, rows, testing).power(rows, _change(change, len(rows)), alpha, testing)


def detectable_change(
    fit: Labelled,
    terms: Any = None,
    *,
    power: float = 0.8,
    alpha: float = 0.05,
    calibration: str = "bootstrap",
    draws: int = 499,
    rng: Seed = 0,
    statistic: str | None = None,
) -> pd.Series:
    """Say how large a change this sample could detect, by `local_power`.

    Parameters
    ----------
    terms : str or list of str, optional
        Terms or columns. By default all that can vary.
    power : float
        The wanted probability of rejecting constancy.
    alpha, calibration, draws, rng, statistic
        As for `local_power`.

    Returns
    -------
    Series
        For each column, the root mean square of one cycle of a sine, in the
        coefficient's units. Infinite if no change of that shape would do.
    """
    one_of("calibration", calibration, _CALIBRATIONS)
    if probability("power", power, 0.8) <= probability("alpha", alpha):
        raise TVCoefError(f"power must exceed alpha, but is {power}.")
    testing = Testing.of("normalizer", calibration, draws, rng, statistic)
    if terms is None:
        tests = fit.analysis.tests(testing)
        terms = [name for name in fit.sample.terms if tests.can_test(fit.rows(name))]
    rows = fit.rows(terms)
    sizes = [
        tests_of(fit, row, testing).detectable(row, power, alpha, testing)
        for row in rows[:, None]
    ]
    return pd.Series(sizes, fit.sample.named(involved(rows)), name="detectable_change")


def _change(change: Any, size: int) -> Change:
    def path(t: Array) -> Array:
        values = change(t) if callable(change) else change * cycle(t)
        return np.broadcast_to(np.asarray(values, dtype=float), (size, len(t)))

    if callable(change) or (is_number(change) and np.isfinite(change)):
        return path
    raise TVCoefError(f"change must be a number or a function of t, not {change!r}.")
