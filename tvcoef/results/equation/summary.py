"""What the summary of a fit says."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._options import counted, listing
from tvcoef.exceptions import TVCoefError
from tvcoef.inference.options import Testing
from tvcoef.inference.regeneration import regenerated_draws
from tvcoef.reporting.escaping import fixed, number
from tvcoef.reporting.regression import coefficient_tables
from tvcoef.reporting.tables import Facts, Summary
from tvcoef.results.labelled import Labelled
from tvcoef.results.testing.questions import constancy
from tvcoef.selection.kernel import KernelChoice
from tvcoef.selection.penalized import PenalizedChoice

_CHOSEN_BY = {"gcv": " (by GCV)", "rule": " (by the rule n^-1/5)", "given": ""}
#: A bias of this many standard errors is worth a note.
_MATTERS = 0.33


def summarise(
    results: Any,
    fit: Labelled,
    title: str | None,
    yname: str | None,
    xname: Sequence[str] | None,
    alpha: float,
    testing: Testing,
    own_facts: dict[str, tuple[str, str]],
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
    if results.smoother != "kernel":
        columns["edf"] = fit.analysis.edf
    facts = _facts(results, fit, yname or sample.formula.response.name, own_facts)
    tables = [facts, *coefficient_tables(pd.DataFrame(columns, names), tests, alpha)]
    notes = [*_explanations(fit, testing), *_cautions(fit, tests["pvalue"], alpha)]
    notes += [*_biases(fit, names), *_weaknesses(fit, names), *own_notes]
    return Summary(title or "Time-Varying Regression Results", tables, notes)


def _facts(results: Any, fit: Labelled, yname: str, own: dict[str, tuple[str, str]]) -> Facts:
    sample, span = fit.sample, fit.sample.span
    choice = fit.analysis.choice
    is_kernel = isinstance(choice, KernelChoice)
    dropped = sample.source.n_chosen - sample.nobs
    short = [
        ("Dep. Variable", yname),
        ("Model", type(results.model).__name__),
        ("Method", results.method if results.varying else f"{results.method} (no tv term)"),
        ("Kernel", results.kernel) if is_kernel else ("Smoother", results.smoother),
        ("Covariance Type", results.cov_type),
        ("No. Observations", str(results.nobs)),
        ("Effective Df", fixed(results.effective_df, 1)),
        ("Df Residuals", number(results.df_resid, 12, 1)),
        ("R-squared", fixed(results.rsquared)),
        ("VIC", fixed(results.vic)),
    ]
    lost = f"; {counted(dropped, 'row')} dropped (missing values or lags)" if dropped else ""
    long = [("Sample", " to ".join(span.ends) + lost), ("Time", span.description)]
    if roles := list(sample.extras):
        long.append(("Rows have", listing(roles)))
    if isinstance(choice, KernelChoice):
        bandwidth = f"{choice.bandwidth:.{2 if choice.chosen_by == 'gcv' else 3}g}"
        how = _CHOSEN_BY[choice.chosen_by]
        long.append(("Bandwidth", f"{bandwidth}, {span.reach(choice.bandwidth)}{how}"))
    elif isinstance(choice, PenalizedChoice) and sample.varying.any():
        given = ~np.isnan(choice.df)
        parts = [f"given for {listing(sample.named(given))}"] * bool(given.any())
        parts += ["chosen for each path by REML"] * bool((sample.varying & ~given).any())
        long.append(("Smoothness", "; else ".join(parts) + "; whitened (GLS)" * choice.gls))
    return Facts([own.get(label, (label, value)) for label, value in short], long)


def _explanations(fit: Labelled, testing: Testing) -> Iterator[str]:
    analysis, testing = fit.analysis, testing.under(fit.analysis.choice.name)
    how = "score test" if testing.statistic == "score" else testing.calibration
    is_regenerated = analysis.regenerates(testing)
    draws = regenerated_draws(testing.draws) if is_regenerated else testing.draws
    how += "" if how == "asymptotic" else f", {draws:,} draws"
    weight = testing.weight if isinstance(testing.weight, str) else "custom"
    how += "" if weight == "normalizer" else f", {weight} weight"
    yield (
        f"A small P(const) is evidence that the coefficient changes over time ({how}). "
        "Standard errors allow for autocorrelation and changing variance."
    )
    terms = fit.sample.terms
    wide = [name for name in terms if analysis.tests_for(terms[name], testing) is not testing]
    if wide and testing.statistic != "score":
        yield f"{listing(wide)} has too many columns to set free, so it has the score test."
    is_profiled = (
        isinstance(analysis.choice, KernelChoice) and analysis.choice.method == "profile"
    )
    if is_profiled and len(set(fit.sample.varying)) == 2:
        yield "The constant coefficients were estimated by profiling (profile least squares)."


def _cautions(fit: Labelled, pvalues: pd.Series, alpha: float) -> Iterator[str]:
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
    choice = fit.analysis.choice
    search = choice.search if isinstance(choice, KernelChoice) else None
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


def _marked(fit: Labelled, names: list[str], caution: str) -> str:
    columns = fit.analysis.cautions.get(caution, ())
    return listing(names[j] for j in np.flatnonzero(columns))


def _biases(fit: Labelled, names: list[str]) -> Iterator[str]:
    analysis = fit.analysis
    matters = np.abs(analysis.bias) > _MATTERS * np.sqrt(analysis.covariance.diagonal())
    if matters.any():
        values = analysis.params - analysis.bias
        corrected = listing(f"{names[j]} {number(values[j])}" for j in np.flatnonzero(matters))
        yield (
            f"With a lagged response the estimates are biased. Corrected: {corrected}. "
            "P-values, intervals and bands allow for the bias."
        )
    if reacting := _marked(fit, names, "reacting"):
        yield (
            f"The estimates of {reacting} are biased, mostly towards less persistence: they "
            "follow the past of the response, whose level the paths also follow. Only plain "
            "lags, as in lag(y, 1), can be corrected. See how they move in sensitivity()."
        )


def _weaknesses(fit: Labelled, names: list[str]) -> Iterator[str]:
    if origin := _marked(fit, names, "origin"):
        yield (
            f"The path of {origin} depends on where its regressor's zero lies, as the "
            "intercept is fixed and the path must stand in for any change of level. Unless "
            "that zero is natural, let the intercept vary too: tv(1, ...)."
        )
    if _marked(fit, names, "pattern"):
        yield (
            "The residuals follow a fixed pattern of the calendar, such as weekdays or months. "
            "It adds noise, and biases any regressor that shares it. Add dummies for it."
        )
    if rough := _marked(fit, names, "rough"):
        yield (
            f"The path of {rough} is rough, with no regular cycle. Persistent errors under "
            "noise look the same, and its test cannot be trusted to tell the two apart."
        )
    if restrained := _marked(fit, names, "restrained"):
        yield (
            f"A few extreme rows would decide the paths of {restrained} alone, and have been "
            "given less weight. With df= given for every path, all rows weigh alike."
        )
    if thin := _marked(fit, names, "thin"):
        yield (
            f"The windows hold too little information on {thin} for useful bands. "
            'Try fit(smoother="penalized").'
        )
