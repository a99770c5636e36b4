"""The columns that a model uses, copied and sorted by time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._options import one_of
from tvcoef._typing import Indices
from tvcoef.data.formula.binding import Bound
from tvcoef.data.formula.evaluation import Rows
from tvcoef.data.formula.values import refuse_infinity
from tvcoef.data.frames import Column, missing
from tvcoef.data.time.finding import TimeSource
from tvcoef.data.time.timeline import Timeline, where
from tvcoef.exceptions import DataError, FormulaError, MissingDataError, TimeError


@dataclass(frozen=True)
class Outside:
    """The caller's values that a formula uses; bytes hold one that was saved."""

    live: dict[str, Any]
    saved: dict[str, bytes]

    @cached_property
    def values(self) -> dict[str, Any]:
        """All the values. Saved ones are opened only now, when they are needed."""
        import pickle

        values = dict(self.live)
        for name, pickled in self.saved.items():
            try:
                values[name] = pickle.loads(pickled)
            except Exception as error:
                raise FormulaError(
                    f"The formula uses {name}, which cannot be restored here: {error}. "
                    "Install or import what it needs."
                ) from error
        return values

    def frozen(self) -> "Outside":
        """Turn every value into bytes. Functions of a script are saved whole."""
        saved = dict(self.saved)
        for name, value in self.live.items():
            import cloudpickle

            try:
                saved[name] = cloudpickle.dumps(value)
            except Exception as error:
                raise FormulaError(
                    f"The formula uses {name}, which cannot be saved: {error}. Compute "
                    "that term as a column of the data instead."
                ) from error
        return Outside({}, saved)


@dataclass(frozen=True)
class Source:
    """Columns on a timeline, with each row's label and its place in the input.

    The columns start at row `start` of the timeline: 0, unless data were removed.
    """

    columns: dict[str, Column]
    timeline: Timeline
    labels: pd.Index
    places: Indices
    n_given: int
    n_chosen: int
    outside: Outside
    start: int = 0

    @classmethod
    def of(
        cls,
        bound: Bound,
        index: pd.Index,
        times: tuple[TimeSource, Any],
        missing: str,
        chosen: Indices | None = None,
    ) -> "Source":
        """Gather what a bound formula uses."""
        options: dict[str, Any] = {"outside": bound.outside, "keep_empty": bound.counts_rows}
        return cls.gather(
            bound.columns, index, times, chosen=chosen, missing_rows=missing, **options
        )

    @classmethod
    def gather(
        cls,
        columns: Mapping[str, Column],
        index: pd.Index,
        times: tuple[TimeSource, Any],
        *,
        chosen: Indices | None = None,
        keep_empty: bool = False,
        missing_rows: str = "drop",
        outside: Mapping[str, Any] | None = None,
    ) -> "Source":
        """Take the chosen rows, drop rows that hold nothing, and sort the rest."""
        one_of("missing", missing_rows, ("drop", "raise"))
        source, values = times
        chosen = np.arange(len(index)) if chosen is None else chosen
        absent = {name: missing(column)[chosen] for name, column in columns.items()}
        if missing_rows == "raise":
            _refuse_missing(absent, index[chosen])
        # An empty row is as good as an absent one, also when times are examined.
        filled = ~np.all([*absent.values()] or [np.zeros(len(chosen), dtype=bool)], axis=0)
        if keep_empty:
            filled |= True if values is None else np.asarray(pd.notna(values))[chosen]
        places, freq = chosen[filled], getattr(values, "freq", None)
        if not len(places):
            raise DataError("No rows are left to fit. Check the data and the subset.")
        if values is None:
            values = np.flatnonzero(filled)
        else:
            values = pd.Series(values, copy=False).take(places)
            if values.hasnans:
                raise TimeError(
                    f"The time is missing in {source} in "
                    f"{where(index[places][values.isna().to_numpy()])}. Fill it in, or "
                    "drop those rows."
                )
        timeline, order = Timeline.sort(source, values, freq)
        places = places[order]
        ordered = {name: column[places] for name, column in columns.items()}
        for name, column in ordered.items():
            if column.dtype.kind == "f":
                refuse_infinity(f"The column {name}", column, timeline.times)
        names = Outside(dict(outside or {}), {})
        return cls(ordered, timeline, index[places], places, len(index), len(chosen), names)

    def rows(self, stop: int | None = None) -> Rows:
        """Give the rows that are held, up to row `stop` of the timeline."""
        held = slice(self.start, stop)
        times = self.timeline.times[held]
        columns = {name: column[: len(times)] for name, column in self.columns.items()}
        return Rows(columns, times, self.timeline.positions[held])

    def of_rows(self, rows: Indices) -> "Source":
        """Keep some of the rows, and find the clock that they follow."""
        old = self.timeline
        timeline = replace(Timeline.sort(old.source, old.times[rows])[0], form=old.form)
        columns = {name: column[rows] for name, column in self.columns.items()}
        return replace(
            self,
            columns=columns,
            timeline=timeline,
            labels=self.labels[rows],
            places=self.places[rows],
        )

    def head(self, stop: int) -> "Source":
        """Keep the rows before row `stop`."""
        old, columns = self.timeline, {name: c[:stop] for name, c in self.columns.items()}
        timeline = replace(old, times=old.times[:stop], positions=old.positions[:stop])
        rest = self.labels[:stop], self.places[:stop], stop, stop, self.outside
        return Source(columns, timeline, *rest)

    def tail(self, start: int) -> "Source":
        """Forget the values before row `start`."""
        start = max(start, self.start)
        columns = {n: c[start - self.start :].copy() for n, c in self.columns.items()}
        return replace(self, columns=columns, start=start)


def _refuse_missing(absent: Mapping[str, Any], labels: pd.Index) -> None:
    for name, rows in absent.items():
        if rows.any():
            raise MissingDataError(
                f"{name} is missing (NaN) in {where(labels[rows].to_flat_index())}. Pass "
                "missing='drop' to leave such rows out."
            )
