"""The calendar that a pandas index carries, as plain values that can be saved."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Calendar:
    """`count` times the pandas offset named `kind`, with its `settings`."""

    kind: str
    count: int
    settings: dict[str, Any]

    @classmethod
    def of(cls, offset: Any) -> "Calendar | None":
        """Describe an offset, unless it is a fixed length or not one of pandas' own."""
        kind = type(offset).__name__
        if getattr(pd.offsets, kind, None) is not type(offset) or kind == "Day":
            return None
        if isinstance(offset, pd.offsets.Tick):
            return None
        settings = {
            key: _plain(value) for key, value in offset.kwds.items() if key != "calendar"
        }
        return cls(kind, abs(offset.n), settings)

    def after(self, time: Any, steps: int) -> pd.Index:
        """Give the next times."""
        offset = getattr(pd.offsets, self.kind)(self.count, **self.settings)
        return pd.date_range(time + offset, periods=steps, freq=offset)


def _plain(value: Any) -> Any:
    if isinstance(value, datetime.timedelta):
        return datetime.timedelta(seconds=value.total_seconds())
    return list(value) if isinstance(value, tuple | np.ndarray) else value


def business_months(times: pd.DatetimeIndex, step: int) -> Any:
    """Give the offset of dates that are each the first or the last weekday of a month."""
    for kind in (
        (pd.offsets.BMonthBegin, pd.offsets.BMonthEnd) if step and len(times) > 11 else ()
    ):
        if times.day.nunique() > 1 and all(map(kind().is_on_offset, times[-120:])):
            return kind(step)
    return None
