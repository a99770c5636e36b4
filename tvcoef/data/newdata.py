"""New rows for prediction, placed on the sample's timeline."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._options import listing, warn
from tvcoef._typing import Array, Indices
from tvcoef.data.arrays import as_columns
from tvcoef.data.formula.binding import columns_in
from tvcoef.data.formula.coding import Values
from tvcoef.data.formula.evaluation import Rows
from tvcoef.data.formula.values import checked_extra
from tvcoef.data.frames import (
    Column,
    aligned,
    as_frame,
    column_of,
    joined,
    missing,
    one_a_row,
    plain,
)
from tvcoef.data.inverting import Inverter
from tvcoef.data.sample import Sample
from tvcoef.data.time.finding import index_times, named_times
from tvcoef.exceptions import DataError, TimeError, TVCoefWarning


@dataclass(frozen=True)
class NewRows:
    """Columns at `times`, labelled by `index`. Lags reach back into the sample."""

    sample: Sample
    columns: dict[str, Column]
    times: pd.Index
    index: pd.Index
    is_forecast: bool = False
    extras: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def given(cls, sample: Sample, exog: Any, time: Any = None) -> "NewRows":
        """Take rows at their own times. Undated rows follow the sample."""
        frame = new_frame(sample, exog)
        columns = _columns(sample, frame)
        times = _own_times(sample, frame, time)
        if times is None:
            times = _assumed_times(sample, columns, len(frame))
        return cls(sample, columns, times, frame.index)

    @classmethod
    def following(cls, sample: Sample, steps: int | None, exog: Any) -> "NewRows":
        """Take the steps after the sample, at their own times if they have some."""
        frame = (
            pd.DataFrame(index=range(steps or 1)) if exog is None else new_frame(sample, exog)
        )
        if steps not in (None, len(frame)):
            raise DataError(f"exog has {len(frame):,} rows, but steps is {steps:,}.")
        timeline, last = sample.source.timeline, sample.rows[-1]
        times = _own_times(sample, frame, None, required=False)
        if times is not None and (timeline.locate(times) <= timeline.positions[last]).any():
            if timeline.is_dated or timeline.source.kind == "column":
                raise TimeError(
                    f"A forecast starts after {sample.span.ends[1]}, but exog has earlier "
                    "times. Correct them, or use predict() for times within the sample."
                )
            times = None
        if times is None:
            times = sample.span.following(len(frame))
        # A hold-out frame may still have the response, which a forecast must not see.
        columns = _columns(sample, frame, hidden=sample.outcome)
        return cls(sample, columns, times, times, is_forecast=True)

    @cached_property
    def positions(self) -> Array:
        """The rows' positions on the sample's timeline."""
        return self.sample.source.timeline.place(self.times)

    @cached_property
    def unknown(self) -> Indices:
        """The rows after the sample whose response later rows need, in time order."""
        if not self.sample.is_recursive:
            return np.empty(0, dtype=np.intp)
        order = np.argsort(self.positions, kind="stable")
        after = (
            self.positions[order] > self.sample.source.timeline.positions[self.sample.rows[-1]]
        )
        return order[after & np.isnan(self._response[self._merged[1][order]])]

    def design(self, forecasts: Array | None = None) -> Array:
        """Give the (p, rows) design, with `forecasts` for the `unknown` responses."""
        sample, (rows, new) = self.sample, self._merged
        if forecasts is not None:
            rows.response = self._response.copy()
            rows.response[new[self.unknown]] = forecasts
            self._inverter(new[self.unknown], forecasts)
        values = sample.values(rows)
        self._refuse_drift(values, rows)
        return sample.coding.design(values, new)

    def extra_values(self) -> dict[str, Array]:
        """Give the rows' offsets and weights. Unknown weights are the sample's last."""
        sample, (rows, new), found = self.sample, self._merged, {}
        for factor in sample.formula.extras:
            role, given = factor.name, self.extras.get(factor.name)
            if given is not None:
                values = np.asarray(one_a_row(role, given, self.index), dtype=float)
            else:
                values = np.asarray(sample.evaluator(factor, rows), dtype=float)[new]
            if role in ("weights", "trials"):
                values = np.where(np.isnan(values), sample.extras[role][-1], values)
            elif np.isnan(values).all():
                raise DataError(
                    f"The model has an {role}, which the new rows lack. Pass it as a column "
                    f"of exog, or as {role}=."
                )
            found[role] = checked_extra(role, values, self.times, np.arange(len(values)))
        return found

    @property
    def absent(self) -> list[str]:
        """The columns that were left to the sample's tail, the response aside."""
        formula = self.sample.formula
        used = {name for factor in formula.factors for name in columns_in(factor.code)}
        return sorted(used - set(self.columns) - set(columns_in(formula.response.code)))

    @cached_property
    def _inverter(self) -> "Inverter":
        return Inverter(self.sample, self._merged[0])

    def _refuse_drift(self, values: Values, rows: Rows) -> None:
        """Check that the new rows have not changed the design of the row before them."""
        sample, positions = self.sample, self.sample.source.timeline.positions[self.sample.rows]
        row = np.searchsorted(positions, self.positions.min()) - 1
        if row < 0 or not (sample.has_data or row == sample.nobs - 1):
            return
        now = sample.coding.design(values, np.searchsorted(rows.positions, positions[[row]]))
        before = sample.x[:, row] if sample.has_data else sample.last
        changed = ~np.isclose(now[:, 0], before, rtol=1e-9, atol=0)
        if changed.any():
            raise DataError(
                f"The values of {listing(self.sample.named(changed))} depend on other "
                "rows, so they cannot be carried to new ones. Use center(), "
                "standardize() and lag(), or compute the term as a column."
            )

    @cached_property
    def _response(self) -> Array:
        rows, response = self._merged[0], self.sample.formula.response
        return np.array(self.sample.evaluator(response, rows), dtype=float).ravel()

    @cached_property
    def _merged(self) -> tuple[Rows, Indices]:
        """The sample's rows with the new ones sorted in, and where those went."""
        past = self.sample.source.rows(self.sample.rows[-1] + 1)
        twin = pd.Index(past.positions).get_indexer(pd.Index(self.positions))
        kept = np.ones(len(past.positions), dtype=bool)
        kept[twin[twin >= 0]] = False
        positions = np.concatenate([past.positions[kept], self.positions])
        order = np.argsort(positions, kind="stable")
        columns = {}
        for name, old in past.columns.items():
            new = self.columns.get(name)
            if new is None:
                new = plain((pd.DataFrame if old.ndim > 1 else pd.Series)(old).reindex(twin))
            columns[name] = joined(old[kept], new)[order]
        times = past.times[kept].append(self.times)[order]
        return Rows(columns, times, positions[order]), np.argsort(order)[kept.sum() :]


def new_frame(sample: Sample, exog: Any) -> pd.DataFrame:
    """Read new data: by name, or for a model from arrays also by position."""
    names = [name for name in list(sample.source.columns)[1:] if not name.endswith("=")]
    if isinstance(exog, pd.Series) and set(exog.index) & set(sample.source.columns):
        exog = exog.to_frame().T
    elif isinstance(exog, dict) and all(np.ndim(value) == 0 for value in exog.values()):
        exog = {name: [value] for name, value in exog.items()}
    if sample.formula.text is not None:
        frame = as_frame(exog)
    else:
        frame, is_named = as_columns(exog, "exog")
        if not is_named:
            frame = frame.T if np.ndim(exog) == 1 and len(names) > 1 else frame
            if frame.shape[1] != len(names):
                raise DataError(
                    f"exog has {frame.shape[1]} columns, but the model needs "
                    f"{len(names)}: {listing(names, 30)}."
                )
            frame = frame.set_axis(names, axis=1)
    if not len(frame):
        raise DataError("exog has no rows. Pass at least one.")
    return frame


def _columns(sample: Sample, frame: pd.DataFrame, hidden: str = "") -> dict[str, Column]:
    labels = {str(label): label for label in frame.columns if str(label) != hidden}
    columns = {
        n: plain(column_of(frame, labels[n])) for n in sample.source.columns if n in labels
    }
    if sample.intercept is not None and sample.formula.text is None:
        constant = np.full(len(frame), sample.last[sample.intercept])
        columns.setdefault(sample.names[sample.intercept], constant)
    needed = [n for f in sample.formula.factors for n in columns_in(f.code, lagged=False)]
    if absent := [
        name for name in dict.fromkeys(needed) if name not in (*columns, sample.outcome)
    ]:
        raise DataError(
            f"The new data have no column {listing(map(repr, absent))}, which the model "
            "needs. Pass it in exog."
        )
    return columns


def _own_times(
    sample: Sample, frame: pd.DataFrame, time: Any, required: bool = True
) -> pd.Index | None:
    """Give the times that new rows carry. A default index carries none."""
    timeline, index = sample.source.timeline, frame.index
    if np.ndim(time) > 0:
        return timeline.read(pd.Series(aligned("time=", time, index)), "time=")
    name = timeline.source.name if time is None else time
    values = None if name is None else named_times(frame, name)
    if values is None and time is None:
        is_default = index.equals(pd.RangeIndex(len(index))) and index.name is None
        if timeline.is_dated:
            values = None if index.dtype.kind in "iuf" else index_times(index)
        elif timeline.source.kind == "index" and index.dtype.kind in "iuf" and not is_default:
            values = index
    if values is not None:
        return timeline.read(values, "the new data")
    if name is not None and required:
        raise TimeError(
            f"The new data have no column {name!r}, which holds the time. Add it, pass "
            "time=, or use forecast() for the steps after the sample."
        )
    labels = sample.source.labels
    if timeline.source.kind == "rows" and required and labels.is_unique:
        rows = labels.get_indexer(index) if labels.nlevels == index.nlevels else np.array([-1])
        if (rows >= 0).all() and not index.equals(pd.RangeIndex(len(index))):
            return timeline.times[rows]
    return None


def _assumed_times(sample: Sample, columns: dict[str, Column], count: int) -> pd.Index:
    """Take undated rows for the sample's own if they look it, else for the next."""
    source, timeline = sample.source, sample.source.timeline
    if count == sample.nobs != source.n_given:
        _warn_if_other(sample, columns, sample.rows)
        return sample.span.times
    rows = pd.Index(source.places).get_indexer(pd.RangeIndex(count))
    if count == source.n_given or _repeats(sample, columns, rows):
        _warn_if_other(sample, columns, rows)
        # A row that the source lacks was empty, so any time will do for it.
        return timeline.times[np.maximum(rows, 0)]
    return sample.span.following(count)


def _warn_if_other(sample: Sample, columns: dict[str, Column], rows: Indices) -> None:
    """Warn if rows are taken for the sample's own only because they are as many."""
    known = rows >= sample.source.start
    some = {name: column[known] for name, column in columns.items()}
    is_unlike = any(len(np.unique(c)) > 2 for c in columns.values() if c.dtype.kind in "if")
    if is_unlike and sample.varying.any() and not _repeats(sample, some, rows[known]):
        warn(
            TVCoefWarning(
                "The new rows have no times and are as many as the sample's, so they are "
                "given its times, although their values differ. For rows that follow the "
                "sample, use forecast(); or else pass time=."
            )
        )


def _repeats(sample: Sample, columns: dict[str, Column], rows: Indices) -> bool:
    """Tell whether some column that is not a dummy repeats the sample's values."""
    if (rows < sample.source.start).any():
        return False
    for name, column in columns.items():
        old = sample.source.columns.get(name)
        if old is not None and old.dtype.kind in "if" and len(np.unique(old)) > 2:
            present = ~missing(column)
            own = old[rows - sample.source.start]
            if present.any() and np.array_equal(own[present], column[present]):
                return True
    return False
