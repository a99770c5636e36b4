"""What the summary of a fit says."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from tvcoef._options import counted, listing
from tvcoef.exceptions import TVCoefError
from tvcoef.inference.options import Testing
from tvcoef.reporting.escaping import fixed, number
from tvcoef.reporting.regression import coefficient_tables
from tvcoef.reporting.tables import Facts, Summary
from tvcoef.results.fitted import Fitted
from tvcoef.results.testing import constancy

_CHOSEN_BY = {"gcv": " (by GCV)", "rule": " (by the rule n^-1/5)", "given": ""}


def summarise(
    results: Any,
    fit: Fitted,
    title: str | None,
    yname: str | None,
    xname: Sequence[str] | None,
    alpha: float,
    testing: Testing,
    own_notes: list[str],
) -> Summary:
    """Put the facts, the two kinds of coefficient and the notes together."""
    sample, paths = fit.sample, fit.analysis.fit.paths
    names = sample.names if xname is None else [str(name) for name in xname]
    if len(names) != len(sample.names):
        raise TVCoefError(f"xname needs a name for each of {listing(sample.names, 30)}.")
    tests = constancy(fit, testing)
    columns = {"term": sample.coding.terms, "varying": sample.varying, "coef": results.params}
    columns |= {"bse": results.bse, "z": results.tvalues, "pvalue": results.pvalues}
    columns |= dict(zip(("lower", "upper"), results.conf_int(alpha).T, strict=True))
    columns |= {"min": paths.min(axis=1), "max": paths.max(axis=1)}
    facts = _facts(results, fit, yname or sample.formula.response.name)
    tables = [facts, *coefficient_tables(pd.DataFrame(columns, names), tests, alpha)]
    notes = [*_explanations(fit, testing), *_cautions(fit, tests["pvalue"], alpha), *own_notes]
    return Summary(title or "Time-Varying Regression Results", tables, notes)


def _facts(results: Any, fit: Fitted, yname: str) -> Facts:
    sample, span = fit.sample, fit.sample.span
    dropped = sample.source.n_chosen - sample.nobs
    short = [
        ("Dep. Variable", yname),
        ("Model", type(results.model).__name__),
        ("Method", results.method if results.varying else f"{results.method} (no tv term)"),
        ("Kernel", results.kernel),
        ("Covariance Type", results.cov_type),
        ("No. Observations", str(results.nobs)),
        ("Effective Df", fixed(results.effective_df, 1)),
        ("Df Residuals", number(results.df_resid, 12, 1)),
        ("R-squared", fixed(results.rsquared)),
        ("VIC", fixed(results.vic)),
    ]
    lost = f"; {counted(dropped, 'row')} dropped (missing values or lags)" if dropped else ""
    bandwidth = f"{results.bandwidth:.{2 if fit.analysis.choice.chosen_by == 'gcv' else 3}g}"
    how = _CHOSEN_BY[fit.analysis.choice.chosen_by]
    long = [
        ("Sample", " to ".join(span.ends) + lost),
        ("Time", span.description),
        ("Bandwidth", f"{bandwidth}, {span.reach(results.bandwidth)}{how}"),
    ]
    return Facts(short, long)


def _explanations(fit: Fitted, testing: Testing) -> Iterator[str]:
    how = testing.calibration
    how += "" if how == "asymptotic" else f", {testing.draws:,} draws"
    weight = testing.weight if isinstance(testing.weight, str) else "custom"
    how += "" if weight == "normalizer" else f", {weight} weight"
    yield (
        f"A small P(const) is evidence that the coefficient changes over time ({how}). "
        "Standard errors allow for autocorrelation and changing variance."
    )
    if fit.analysis.choice.method == "profile" and len(set(fit.sample.varying)) == 2:
        yield "The constant coefficients were estimated by profiling (profile least squares)."


def _cautions(fit: Fitted, pvalues: pd.Series, alpha: float) -> Iterator[str]:
    sample = fit.sample
    constant = pvalues[[term.name for term in sample.formula.terms if not term.varying]]
    if failing := [f"{term} (p = {p:.3f})" for term, p in constant.items() if p <= alpha]:
        yield (
            f"Declared constant, but failing the constancy test: {listing(failing, 30)}. "
            "Such a term may belong in tv()."
        )
    if pvalues.hasnans:
        yield (
            "Constancy is not testable for terms that cannot vary within a window: "
            f"{listing(pvalues.index[pvalues.isna()], 30)}."
        )
    search = fit.analysis.choice.search
    if search and search.edge:
        meaning = {
            "largest": "The paths may be close to straight lines, or constant.",
            "smallest": "The paths may be following breaks, seasons or persistent errors.",
        }
        edge = search.edge
        yield f"GCV chose the {edge} bandwidth, at the edge of its range. {meaning[edge]}"
    if fit.analysis.looks_integrated:
        yield (
            f"The residuals look like a unit root: their autoregressive coefficients sum "
            f"to {fit.analysis.persistence:.2f}. P-values and bands cannot be trusted. Try "
            "differences, or add a lag of the response."
        )
