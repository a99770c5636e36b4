"""A sample with more rows at its end."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._options import listing
from tvcoef.data.arrays import as_columns
from tvcoef.data.frames import as_frame, column_of, joined, one_a_row, plain
from tvcoef.data.newdata import NewRows
from tvcoef.data.sample import Sample
from tvcoef.data.source import Source
from tvcoef.exceptions import DataError


def appended(sample: Sample, new_rows: Any, exog: Any, extras: dict[str, Any]) -> Source:
    """Give the sample's source with rows that come after its last used one."""
    frame, source = _whole_frame(sample, new_rows, exog), sample.source
    labels = {str(label): label for label in frame.columns}
    new = {n: plain(column_of(frame, labels[n])) for n in source.columns if n in labels}
    for role, given in extras.items():
        if given is not None:
            new[f"{role}="] = plain(one_a_row(role, given, frame.index))
    if absent := [name for name in source.columns if name not in new]:
        keywords = " Weights, offsets and exposures that were arrays are passed by keyword."
        raise DataError(
            f"The new rows lack {listing(repr(n.rstrip('=')) for n in absent)}, which the "
            f"model needs.{keywords * any(name.endswith('=') for name in absent)}"
        )
    times, timeline = NewRows.following(sample, None, frame).times, source.timeline
    kept = int(np.searchsorted(timeline.positions, timeline.locate(times).min()))
    columns = {name: joined(old[:kept], new[name]) for name, old in source.columns.items()}
    index = frame.index if isinstance(new_rows, pd.Series | pd.DataFrame) else times
    longer = Source.gather(
        columns,
        source.labels[:kept].append(index),
        (timeline.source, timeline.times[:kept].append(times).rename(timeline.times.name)),
        keep_empty=len(source.labels) == source.n_chosen,
    )
    own = replace(longer.timeline, form=timeline.form, calendar=timeline.calendar)
    return replace(longer, timeline=own, outside=source.outside)


def _whole_frame(sample: Sample, new_rows: Any, exog: Any) -> pd.DataFrame:
    """Read new rows by name, or for a model from arrays also as endog and exog."""
    names = [name for name in sample.source.columns if not name.endswith("=")]
    if isinstance(new_rows, dict) and all(np.ndim(value) == 0 for value in new_rows.values()):
        new_rows = {name: [value] for name, value in new_rows.items()}
    elif isinstance(new_rows, pd.Series) and set(names) <= set(new_rows.index):
        new_rows = new_rows.to_frame().T
    if sample.formula.text is not None:
        return as_frame(new_rows)
    parts = [as_columns(part, "The new rows") for part in (new_rows, exog) if part is not None]
    frame = pd.concat([part.set_axis(parts[0][0].index) for part, _ in parts], axis=1)
    if set(names) <= set(map(str, frame.columns)) or all(is_named for _, is_named in parts):
        return frame
    if frame.shape[1] != len(names):
        raise DataError(f"The new rows need a column for each of {listing(names, 30)}.")
    return frame.set_axis(names, axis=1)
