"""The time axis: where rows lie, what a lag reaches, and what comes next."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._options import counted, listing, suggestion, warn
from tvcoef._typing import Array, Indices
from tvcoef.data.frames import aligned, column_of
from tvcoef.data.time.clocks import Clock, Elapsed, clock_of, lattice_step, stamps
from tvcoef.data.time.dates import looks_like_date, read_times
from tvcoef.exceptions import RowOrderWarning, TimeError


@dataclass(frozen=True)
class TimeSource:
    """Where the times come from: a "column", the "index", an "array" or "rows"."""

    kind: str
    name: Any = None

    def __str__(self) -> str:
        """Name the source, for messages and the summary."""
        if self.kind == "column":
            return f"column {self.name!r}"
        return {"index": "the index", "array": "time=", "rows": "row order"}[self.kind]


def find_times(frame: pd.DataFrame, time: Any) -> tuple[TimeSource, Any]:
    """Give the source of a frame's times and their raw values, if it has any."""
    if time is None:
        values = index_times(frame.index)
        if values is None or values.dtype.kind in "iuf":
            _warn_of_unsorted_dates(frame)
        return TimeSource("rows" if values is None else "index"), values
    if np.ndim(time) == 1 and not isinstance(time, tuple):
        if len(time) != len(frame) and all(name in frame.columns for name in time[:9]):
            raise TimeError(
                f"time= takes one column, not {time!r}. Combine them first, as in "
                "pandas.PeriodIndex.from_fields(year=..., quarter=..., freq='Q')."
            )
        return TimeSource("array"), aligned("time=", time, frame.index)
    values = named_times(frame, time) if np.ndim(time) == 0 else None
    if values is None:
        names = [str(name) for name in frame.columns]
        raise TimeError(
            f"time= must be the name of a column or an array with one value a row, but "
            f"is {time!r}. The columns are {listing(names)}.{suggestion(time, names)}"
        )
    return TimeSource("column", time), values


def named_times(frame: pd.DataFrame, name: Any) -> Any:
    """Take the column or the level of the index with this name, if there is one."""
    if name in frame.columns:
        return column_of(frame, name)
    return frame.index.get_level_values(name) if name in frame.index.names else None


def index_times(index: pd.Index) -> pd.Index | None:
    """Give the dates or the increasing numbers of an index, if it has any."""
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    dated = [level for level in levels if any(map(looks_like_date, level.dropna()[:1]))]
    if len(dated) == 1:
        return dated[0]
    is_numeric = index.dtype.kind in "iuf"
    return index if is_numeric and index.is_monotonic_increasing and index.is_unique else None


def _warn_of_unsorted_dates(frame: pd.DataFrame) -> None:
    for position, (name, dtype) in enumerate(frame.dtypes.items()):
        if dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype):
            dates = frame.iloc[:, position].dropna()
            if dates.is_unique and not dates.is_monotonic_increasing:
                warn(
                    RowOrderWarning(
                        f"The rows are taken in the order given, but the dates in "
                        f"{name!r} are not sorted. To use them, pass time={name!r}."
                    )
                )


@dataclass(frozen=True)
class Timeline:
    """Sorted times and their positions on a clock; `step` is 0 if irregular."""

    source: TimeSource
    times: pd.Index
    clock: Clock
    positions: Array
    step: float

    @classmethod
    def sort(cls, source: TimeSource, values: Any) -> tuple["Timeline", Indices]:
        """Read raw times, and give the order that sorts their rows."""
        dated = False if source.kind == "rows" else None
        times = read_times(values, str(source), dated).rename(getattr(values, "name", None))
        order = np.arange(len(times))
        if not times.is_monotonic_increasing:
            order = times.argsort()
        times = times.take(order)
        repeated = times[1:][times[1:] == times[:-1]].unique()
        if len(repeated):
            raise TimeError(
                f"Times are repeated in {source}: {listing(written(repeated), 3)}. A "
                "model takes one series. For a stacked panel use tvcoef.fit_by(formula, "
                "data, by=...); otherwise drop or average the repeated rows."
            )
        clock = clock_of(times)
        positions = clock.positions(times)
        return cls(source, times, clock, positions, lattice_step(positions)), order

    @property
    def is_dated(self) -> bool:
        """Whether the times are dates or durations, not plain numbers."""
        return self.times.dtype.kind not in "if"

    @property
    def usual_step(self) -> float:
        """The step, or for irregular times the median distance."""
        return self.step or float(np.median(np.diff(self.positions)))

    def read(self, values: Any, name: str) -> pd.Index:
        """Read other times in the terms of these."""
        if pd.isna(values).any():
            raise TimeError(f"Some of the times in {name} are missing. Drop those rows.")
        times: Any = read_times(values, name, self.is_dated)
        own: Any = self.times
        if _kind(times) != _kind(own):
            raise TimeError(
                f"The times in {name} are {_kind(times)}, but the model's are "
                f"{_kind(own)}, from {' to '.join(written(own[[0, -1]]))}."
            )
        if isinstance(own, pd.PeriodIndex):
            return pd.DatetimeIndex(stamps(times)).to_period(own.freq)
        if isinstance(times, pd.PeriodIndex):
            # A period stands for its first observation, or else for its start.
            starts, wall = stamps(times), stamps(own)
            first = wall[np.minimum(np.searchsorted(wall, starts), len(wall) - 1)]
            inside = (first >= starts) & (first < stamps(times + 1))
            times = pd.DatetimeIndex(np.where(inside, first, starts))
        if isinstance(own, pd.DatetimeIndex):
            zoned = times.tz is not None and own.tz is not None
            return times.tz_convert(own.tz) if zoned else times.tz_localize(own.tz)
        return times

    def locate(self, times: pd.Index) -> Array:
        """Give the positions of times from `read`: between rows, or beyond the ends."""
        counts = self.clock.count(times)
        if not self.is_dated:
            return counts
        elapsed = Elapsed(stamps(self.times[:1], local=False)[0], local=False)
        new, known = elapsed.count(times), elapsed.count(self.times)
        first, last = self.clock.count(self.times[[0, -1]])
        beyond = counts - np.clip(counts, first, last)
        return np.interp(new, known, self.positions) + beyond

    def following(self, row: int, steps: int) -> pd.Index:
        """Give the next times after a row."""
        later = self.clock.advance(self.times[row], self.usual_step * np.arange(1, steps + 1))
        return later.rename(self.times.name)


def lag_rows(positions: Array, step: float, lag: int) -> Indices:
    """Find the row `lag` steps before each of some sorted positions, or -1."""
    if step:
        ticks = np.rint((positions - positions[0]) / step)
    else:
        ticks = np.append(0, np.cumsum(np.diff(positions) > 0))
    rows = np.searchsorted(ticks, ticks - lag)
    return np.where(ticks[rows] == ticks - lag, rows, -1)


def written(times: pd.Index) -> list[str]:
    """Write times as people do."""
    if times.dtype.kind == "f":
        return [f"{time:.10g}" for time in times]
    if isinstance(times, pd.DatetimeIndex):
        times = times.tz_localize(None)
    return list(times.astype(str))


def where(times: pd.Index) -> str:
    """Say how many rows these are, and when."""
    first = ", ".join(written(times[:3])) + (", ..." if len(times) > 3 else "")
    return f"{counted(len(times), 'row')} (at {first})"


def _kind(times: pd.Index) -> str:
    return {"i": "numbers", "f": "numbers", "m": "durations"}.get(times.dtype.kind, "dates")
