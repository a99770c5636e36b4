"""The summary of a fit."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._options import counted, listing
from tvcoef.exceptions import TVCoefError
from tvcoef.models.results import TVOLSResults
from tvcoef.reporting.escaping import fixed, number
from tvcoef.reporting.tables import Facts, Summary, Table

_CHOSEN_BY = {"gcv": " (by GCV)", "rule": " (by the rule n^-1/5)", "given": ""}


def summarise(
    results: TVOLSResults,
    yname: str | None,
    xname: Sequence[str] | None,
    title: str | None,
    alpha: float,
    testing: dict[str, Any],
) -> Summary:
    """Put the facts, the two kinds of coefficient and the notes together."""
    sample = results._sample
    names = sample.names if xname is None else [str(name) for name in xname]
    if len(names) != len(sample.names):
        raise TVCoefError(f"xname needs a name for each of {listing(sample.names, 30)}.")
    constancy = results.constancy_table(**testing)
    tables = [_facts(results, yname or sample.formula.response.name)]
    if not sample.varying.all():
        tables.append(_constants(results, names, alpha))
    if sample.varying.any():
        tables.append(_varying(results, names, constancy))
    else:
        tables.append(_constancy(constancy))
    notes = [*_explanations(results, testing), *_cautions(results, constancy, alpha)]
    return Summary(title or "Time-Varying Regression Results", tables, notes + results._notes())


def _facts(results: TVOLSResults, yname: str) -> Facts:
    sample, span = results._sample, results._sample.span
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
    bandwidth = f"{results.bandwidth:.{2 if results._fit.chosen_by == 'gcv' else 3}g}"
    how = _CHOSEN_BY[results._fit.chosen_by]
    long = [
        ("Sample", " to ".join(span.ends) + lost),
        ("Time", span.description),
        ("Bandwidth", f"{bandwidth}, {span.reach(results.bandwidth)}{how}"),
    ]
    return Facts(short, long)


def _constants(results: TVOLSResults, names: list[str], alpha: float) -> Table:
    header = ["", "coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    intervals = results.conf_int(alpha)
    rows = [
        [
            names[j],
            *(number(results.params[j]), number(results.bse[j])),
            *(fixed(results.tvalues[j]), fixed(results.pvalues[j])),
            *map(number, intervals[j]),
        ]
        for j in np.flatnonzero(~results._sample.varying)
    ]
    return Table(header, rows, "Constant coefficients: is it zero?")


def _varying(results: TVOLSResults, names: list[str], constancy: pd.DataFrame) -> Table:
    sample, paths, rows = results._sample, results._fit.paths, []
    for term, (statistic, pvalue) in zip(
        sample.terms, constancy.to_numpy()[:, :2], strict=True
    ):
        columns = np.flatnonzero(sample.terms[term] & sample.varying)
        test = [fixed(statistic, 2), fixed(pvalue)]
        if len(columns) > 1:
            rows.append([f"{term}, jointly", *[""] * 5, *test])
        for j in columns:
            sizes = (results.params[j], results.bse[j], paths[j].min(), paths[j].max())
            mean, error, low, high = (number(size, 8) for size in sizes)
            own = test if len(columns) == 1 else ["", ""]
            rows.append([names[j], mean, error, fixed(results.pvalues[j]), low, high, *own])
    header = ["", "average", "std err", "P>|z|", "min", "max", "stat", "P(const)"]
    groups = [("", 1), ("Is the average zero?", 3), ("Range", 2), ("Does it change?", 2)]
    return Table(header, rows, "Varying coefficients", groups)


def _constancy(constancy: pd.DataFrame) -> Table:
    rows = [
        [str(term), fixed(statistic, 2), fixed(pvalue) or "not testable"]
        for term, statistic, pvalue in constancy[["statistic", "pvalue"]].itertuples()
    ]
    return Table(["", "stat", "P(const)"], rows, "Constancy tests: does it change?")


def _explanations(results: TVOLSResults, testing: dict[str, Any]) -> Iterator[str]:
    how = testing["calibration"]
    how += "" if how == "asymptotic" else f", {testing['draws']:,} draws"
    weight = testing["weight"] if isinstance(testing["weight"], str) else "custom"
    how += "" if weight == "normalizer" else f", {weight} weight"
    yield (
        f"A small P(const) is evidence that the coefficient changes over time ({how}). "
        "Standard errors allow for autocorrelation and changing variance."
    )
    if results.method == "profile" and 0 < len(results.varying) < len(results.params):
        yield "The constant coefficients were estimated by profiling (profile least squares)."


def _cautions(results: TVOLSResults, constancy: pd.DataFrame, alpha: float) -> Iterator[str]:
    sample, pvalues = results._sample, constancy["pvalue"]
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
    search = results._fit.search
    if search and search.edge:
        meaning = {
            "largest": "The paths may be close to straight lines, or constant.",
            "smallest": "The paths may be following breaks, seasons or persistent errors.",
        }
        edge = search.edge
        yield f"GCV chose the {edge} bandwidth, at the edge of its range. {meaning[edge]}"
    if results._looks_integrated:
        yield (
            f"The residuals look like a unit root: their autoregressive coefficients sum "
            f"to {results._persistence:.2f}. P-values and bands cannot be trusted. Try "
            "differences, or add a lag of the response."
        )
