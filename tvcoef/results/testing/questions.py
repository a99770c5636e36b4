"""The tests of a fit."""

from typing import Any

import numpy as np
import pandas as pd

from tvcoef._options import listing
from tvcoef._typing import Array, Seed
from tvcoef.data.naming import constraint
from tvcoef.exceptions import IdentificationError, TVCoefError
from tvcoef.inference.glr import likelihood_ratio
from tvcoef.inference.options import Testing, checked_draws
from tvcoef.inference.statistic import involved
from tvcoef.inference.testing import Tests
from tvcoef.results.labelled import Labelled
from tvcoef.results.testing.hypotheses import HypothesisTest, checked_restriction, combination

NOT_TESTABLE = "not testable: it cannot vary within a window"
WIDER_DESIGN = "Give cov_kwds a wider design_bandwidth."


def test_constancy(
    fit: Labelled,
    terms: Any = None,
    *,
    weight: Any = "normalizer",
    calibration: str = "bootstrap",
    draws: int = 1999,
    rng: Seed = 0,
    statistic: str | None = None,
) -> HypothesisTest:
    """Test jointly that some coefficients do not change over time.

    Parameters
    ----------
    terms : str or list of str, optional
        Terms or columns. By default the varying ones, or all if none varies.
    weight : str, array_like or callable
        ``"normalizer"`` weighs each time by the precision of the estimate
        there; ``"identity"`` weighs all alike; ``"prediction"`` by the size
        of the regressors. Or a matrix, or a function from rescaled time in
        (0, 1] to a matrix.
    calibration : {"bootstrap", "simulation", "asymptotic"}
        The null distribution. Only the bootstrap holds its level on
        persistent data; the other two are those of Zhang and Wu (2012).
    draws : int
        The number of draws from the null distribution. With a lagged response
        each needs a refit, and beyond 499 only a quarter of them are made.
    rng : int, Generator or None
        The seed. The fixed default makes a printed table reproducible.
    statistic : {"wald", "score"}, optional
        ``"wald"`` is the paper's, and the default of a kernel fit. ``"score"``
        works under both smoothers, is the default of a penalised fit, and takes
        no other `weight` or `calibration`.

    Returns
    -------
    HypothesisTest

    Examples
    --------
    >>> data = tvcoef.datasets.simulate("ar5", rng=1).data
    >>> res = tvcoef.tvols("y ~ x1 + tv(1, x2)", data).fit()
    >>> res.test_constancy("x1").null
    'The coefficient of x1 does not change over time.'
    """
    options, rows = Testing.of(weight, calibration, draws, rng, statistic), fit.rows(terms)
    null = _in_words(fit, rows, "does not change over time", "do not change over time")
    return _test(fit, "Test of constancy", null, rows, None, options)


def test_significance(
    fit: Labelled,
    terms: Any,
    *,
    weight: Any = "normalizer",
    calibration: str = "bootstrap",
    draws: int = 1999,
    rng: Seed = 0,
    statistic: str | None = None,
) -> HypothesisTest:
    """Test jointly that some coefficients are zero at all times.

    Parameters
    ----------
    terms : str or list of str
        Terms or columns.
    weight, calibration, draws, rng, statistic
        As for `test_constancy`.

    Returns
    -------
    HypothesisTest
    """
    options, rows = Testing.of(weight, calibration, draws, rng, statistic), fit.rows(terms)
    null = _in_words(fit, rows, "is zero at all times", "are zero at all times")
    return _test(fit, "Test of significance", null, rows, np.zeros(len(rows)), options)


def test_restriction(
    fit: Labelled,
    A: Any,
    a: Any = None,
    *,
    weight: Any = "normalizer",
    calibration: str = "bootstrap",
    draws: int = 1999,
    rng: Seed = 0,
    statistic: str | None = None,
) -> HypothesisTest:
    """Test that A beta(t) = a at all times.

    Parameters
    ----------
    A : array_like or str
        A matrix with a column for each entry of `params`, or text.
        ``"x1 = x2"`` says that two coefficients are equal; ``"x1 - x2"``
        only that their difference is constant. Commas separate several.
    a : array_like, optional
        The value of each row. If None it is estimated.
    weight, calibration, draws, rng, statistic
        As for `test_constancy`.

    Returns
    -------
    HypothesisTest
    """
    options, names = Testing.of(weight, calibration, draws, rng, statistic), fit.sample.names
    if isinstance(A, list | tuple) and A and all(isinstance(row, str) for row in A):
        A = ", ".join(A)
    if isinstance(A, str):
        A, stated = constraint(fit.sample, A)
        if stated is not None and a is not None:
            raise TVCoefError("The text of A already gives a. Drop a, or the '='.")
        a = a if stated is None else stated
    rows, value = checked_restriction(A, a, names)
    sides = ["is constant"] * len(rows) if value is None else [f"= {v + 0:g}" for v in value]
    claims = [f"{combination(r, names)} {side}" for r, side in zip(rows, sides, strict=True)]
    null = f"Among the coefficients, {' and '.join(claims)} at all times."
    return _test(fit, "Test of a restriction", null, rows, value, options)


def constancy_table(
    fit: Labelled,
    *,
    weight: Any = "normalizer",
    calibration: str = "bootstrap",
    draws: int = 1999,
    rng: Seed = 0,
    statistic: str | None = None,
) -> pd.DataFrame:
    """Test each term for constancy, also those that are declared constant.

    Parameters
    ----------
    weight, calibration, draws, rng, statistic
        As for `test_constancy`.

    Returns
    -------
    DataFrame
        A row for each term, with `statistic` and `pvalue`. If a term cannot
        vary, as a step dummy cannot, both are NaN and a `note` says why.
    """
    return constancy(fit, Testing.of(weight, calibration, draws, rng, statistic))


def test_glr(fit: Labelled, *, draws: int = 1999, rng: Seed = 0) -> HypothesisTest:
    """Test that no coefficient changes, by the generalised likelihood ratio.

    It assumes independent errors of equal variance and over-rejects
    otherwise. It is here for comparison; use `test_constancy`.

    Parameters
    ----------
    draws, rng
        As for `test_constancy`, for the conditional bootstrap.

    Returns
    -------
    HypothesisTest
    """
    draws, rng = checked_draws(draws, rng)
    comparisons = fit.analysis.wald.comparisons
    regression = comparisons.with_varying(comparisons.tested).regression
    if not regression.varying.any():
        raise IdentificationError("No coefficient varies here. Put a term in tv().")
    statistic, null_draws = likelihood_ratio(regression, fit.analysis.data.y, draws, rng)
    title, null = "Generalised likelihood ratio test", "No coefficient changes over time."
    return HypothesisTest(title, null, statistic, "conditional bootstrap", null_draws)


def _in_words(fit: Labelled, rows: Array, singular: str, plural: str) -> str:
    columns, names = involved(rows), []
    for term, own in fit.sample.terms.items():
        names += [term] if columns[own].all() else fit.sample.named(columns & own)
    if len(rows) == 1:
        return f"The coefficient of {names[0]} {singular}."
    return f"The coefficients of {listing(names, 30)} {plural}."


def tests_of(fit: Labelled, rows: Array, testing: Testing) -> Tests:
    """Give the tests, if they can answer a question about these rows."""
    tests = fit.analysis.tests(testing)
    if not tests.can_test(rows):
        fixed = listing(fit.sample.named(involved(rows) & ~fit.sample.varying)) or "This"
        raise IdentificationError(
            f"{fixed} is not testable: it cannot vary, as it stands still or is "
            "collinear within some window, or the rows are too few. Test a constant "
            "coefficient with t_test() or wald_test()."
        )
    return tests


def constancy(fit: Labelled, testing: Testing) -> pd.DataFrame:
    """Give the table of `constancy_table`."""
    terms = fit.sample.terms
    with fit.explaining(WIDER_DESIGN):
        values = fit.analysis.constancy(np.array(list(terms.values())), testing)
    index = pd.Index(list(terms), name="term")
    table = pd.DataFrame(values, index, ["statistic", "pvalue"], copy=True)
    if table["pvalue"].hasnans:
        table["note"] = np.where(table["pvalue"].isna(), NOT_TESTABLE, "")
    return table


def _test(
    fit: Labelled, title: str, null: str, rows: Array, value: Array | None, testing: Testing
) -> HypothesisTest:
    with fit.explaining(WIDER_DESIGN):
        (outcome,) = tests_of(fit, rows, testing).outcomes([(rows, value)], testing)
    return HypothesisTest(
        title, null, outcome.statistic, testing.calibration, outcome.null_draws
    )
