"""What the summary of a vector autoregression says."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._typing import Array, Seed
from tvcoef.inference.system import System
from tvcoef.reporting.escaping import Number, fixed, number
from tvcoef.reporting.tables import Facts, Summary, Table
from tvcoef.results.equation.autoreg import stability
from tvcoef.results.system.responses import Whole

#: The coefficients are listed if a page holds them.
_MOST_SERIES, _MOST_REGRESSORS = 5, 14


def summary_tests(system: System, draws: int, rng: Seed) -> Array:
    """Give the statistic and p-value of the constancy of each equation, and then of all."""
    key = f"{draws} {rng}"
    if not isinstance(rng, int) or key not in system.tests:
        count, columns = len(system.equations), system.varying | ~system.varying.any()
        chosen = [*np.eye(count, dtype=bool), np.ones(count, dtype=bool)]
        outcomes = [system.test(np.outer(own, columns), False, draws, rng) for own in chosen]
        table = np.array([[own.statistic, own.pvalue] for own in outcomes])
        if not isinstance(rng, int):
            return table
        system.tests[key] = table
    return system.tests[key]


def summarise(whole: Whole, equations: Mapping[str, Any], draws: int, rng: Seed) -> Summary:
    """Give the facts, a row for each equation and, in a small system, the coefficients."""
    system, sample = whole.system, whole.first.sample
    span, width = sample.span, system.sigma_bandwidth
    short = [("Model", "TVVAR"), ("Smoother", whole.first.analysis.choice.name)]
    short += [("No. Equations", str(len(equations))), ("No. Observations", str(sample.nobs))]
    long = [("Sample", " to ".join(span.ends)), ("Time", span.description)]
    long.append(
        ("Covariance", f"moving, {span.reach(width)}" if width < np.inf else "constant")
    )
    long.append(("Roots", f"up to {system.roots.max():.3f}; under 1 is stable"))
    long.append(("P(const)", "score test"))
    tests = [
        [fixed(statistic, 2), fixed(p)] for statistic, p in summary_tests(system, draws, rng)
    ]
    deviations = np.sqrt(np.einsum("tii->it", system.sigma))
    rows = []
    for (name, own), d, test in zip(equations.items(), deviations, tests, strict=False):
        goodness = fixed(own.rsquared), fixed(own.effective_df, 1)
        rows.append([name, *goodness, number(d.min(), 8), number(d.max(), 8), *test])
    header = ["", "R-squared", "edf", "min", "max", "stat", "P(const)"]
    groups = [("", 3), ("Shocks' std dev", 2), ("Does it change?", 2)]
    rows.append(["All equations", *[""] * 4, *tests[-1]])
    tables = [Facts(short, long), Table(header, rows, "", groups)]
    notes = []
    if len(equations) <= _MOST_SERIES and len(sample.names) <= _MOST_REGRESSORS:
        tables.append(_coefficients(sample.names, system, equations))
        notes += ["† marks the time average of a coefficient that varies."] * bool(
            system.varying.any()
        )
    else:
        notes.append("For the coefficients, see params, or the summary of each of equations.")
    if system.roots.max() >= 1:
        notes.append(stability(pd.Series(system.roots, whole.times)))
    return Summary("Time-Varying Vector Autoregression Results", tables, notes)


def _coefficients(names: list[str], system: System, equations: Mapping[str, Any]) -> Table:
    rows = []
    for j, (name, varies) in enumerate(zip(names, system.varying, strict=True)):
        errors = [np.sqrt(own.covariance[j, j]) for own in system.equations]
        rows.append(
            [name + " †" * bool(varies), *(number(own.params[j]) for own in system.equations)]
        )
        rows.append(["", *(Number(f"({number(error)})") for error in errors)])
    return Table(["", *equations], rows, "Coefficients of each equation, with standard errors")
