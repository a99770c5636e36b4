"""The tables of a fit's coefficients."""

import pandas as pd

from tvcoef.reporting.escaping import fixed, number
from tvcoef.reporting.tables import Table


def coefficient_tables(columns: pd.DataFrame, tests: pd.DataFrame, alpha: float) -> list[Table]:
    """Set out a row for each column, and the constancy `tests` of their terms."""
    varying = columns["varying"]
    tables = [] if varying.all() else [_constants(columns[~varying], alpha)]
    return [*tables, _varying(columns[varying], tests) if varying.any() else _constancy(tests)]


def _constants(columns: pd.DataFrame, alpha: float) -> Table:
    header = ["", "coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    rows = []
    for row in columns.itertuples():
        test, ends = map(fixed, (row.z, row.pvalue)), map(number, (row.lower, row.upper))
        rows.append([row.Index, number(row.coef), number(row.bse), *test, *ends])
    return Table(header, rows, "Constant coefficients: is it zero?")


def _varying(columns: pd.DataFrame, tests: pd.DataFrame) -> Table:
    rows, has_edf = [], "edf" in columns
    for term, own in columns.groupby("term", sort=False):
        statistic, pvalue = tests.loc[term, ["statistic", "pvalue"]]
        test: list[str] = [fixed(statistic, 2), fixed(pvalue)]
        if len(own) > 1:
            rows.append([f"{term}, jointly", *[""] * (5 + has_edf), *test])
            test = ["", ""]
        for row in own.itertuples():
            mean, error, low, high = (
                number(v, 8) for v in (row.coef, row.bse, row.min, row.max)
            )
            edf = [fixed(row.edf, 1)] if has_edf else []
            rows.append([row.Index, mean, error, fixed(row.pvalue), low, high, *edf, *test])
    last = [*["edf"] * has_edf, "stat", "P(const)"]
    header = ["", "average", "std err", "P>|z|", "min", "max", *last]
    groups = [
        ("", 1),
        ("Is the average zero?", 3),
        ("Range", 2),
        ("Does it change?", len(last)),
    ]
    return Table(header, rows, "Varying coefficients", groups)


def _constancy(constancy: pd.DataFrame) -> Table:
    rows = [
        [str(term), fixed(statistic, 2), fixed(pvalue) or "not testable"]
        for term, statistic, pvalue in constancy[["statistic", "pvalue"]].itertuples()
    ]
    return Table(["", "stat", "P(const)"], rows, "Constancy tests: does it change?")
