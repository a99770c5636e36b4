"""The jumps of a penalised fit, with their dates."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from tvcoef._options import listing
from tvcoef._typing import Indices
from tvcoef.data.time.span import Span
from tvcoef.data.time.timeline import written
from tvcoef.reporting.escaping import fixed, number
from tvcoef.reporting.tables import Table
from tvcoef.results.labelled import Labelled


def breaks(fit: Labelled) -> pd.DataFrame:
    """Give a row for each jump and column."""
    jumps, sample = fit.analysis.choice.jumps, fit.sample
    size, error = fit.analysis.jump_sizes
    lower, upper = jumps.ends
    rows = {"date": jumps.rows, "lower": lower, "upper": upper}
    table = {name: sample.span.times[own] for name, own in rows.items()}
    table["column"] = np.array(sample.named(sample.varying), dtype=object)[jumps.columns]
    pvalue = 2 * ndtr(-np.abs(size) / np.maximum(error, 1e-100))
    return pd.DataFrame(table | {"size": size, "std_err": error, "pvalue": pvalue})


def named_breaks(fit: Labelled) -> pd.DataFrame:
    """Give `breaks` with the labels that they have among coefficients."""
    found = breaks(fit)
    named = zip(found["column"], written(pd.Index(found["date"])), strict=True)
    return found.set_axis([f"{column}, jump at {date}" for column, date in named])


def gap_notes(span: Span, starts: Indices) -> list[str]:
    """Tell of the gaps that come just before the rows at which regimes may start."""
    if not len(starts):
        return []
    rows = np.intersect1d(starts, np.flatnonzero(span.gaps(0)) + 1)
    gaps = listing(" and ".join(written(span.times[[row - 1, row]])) for row in rows)
    note = (
        f"There are no rows between {gaps}, where a break may lie. Dates and their intervals "
        "name rows only, and the old regime is taken to last through the gap."
    )
    return [note] * bool(len(rows))


def breaks_table(fit: Labelled, names: list[str]) -> list[Table]:
    """Set the jumps out for the summary, if there are any."""
    if not (jumps := fit.analysis.choice.jumps):
        return []
    found, shown = breaks(fit), dict(zip(fit.sample.names, names, strict=True))
    dates = ["date"] if jumps.intervals is None else ["date", "lower", "upper"]
    texts = zip(*(written(pd.Index(found[name])) for name in dates), strict=True)
    rows = [
        [
            shown[own["column"]],
            *text,
            number(own["size"]),
            number(own["std_err"]),
            fixed(own["pvalue"]),
        ]
        for (_, own), text in zip(found.iterrows(), texts, strict=True)
    ]
    header = ["", *["date", "[0.025", "0.975]"][: len(dates)], "size", "std err", "P>|z|"]
    return [Table(header, rows, "Jumps: the date is the first of the new regime")]
