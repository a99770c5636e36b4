"""The ways of counting time, and how to tell which one some times follow."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvcoef._typing import Array

DAY = 86_400.0
MONTH = 365.25 * DAY / 12
#: Up to this many trading days in a row may be holidays.
HOLIDAYS = 4

#: Units to report in, largest first, each with its length in counts.
Units = tuple[tuple[str, float], ...]
_ONE_MONTH = np.timedelta64(1, "M")


@dataclass(frozen=True)
class Clock:
    """Counts plain numbers, such as years or rows. Subclasses count dates."""

    units: ClassVar[Units] = ()

    @property
    def periods(self) -> tuple[float, ...]:
        """The lengths, in counts, of the cycles of the calendar."""
        return ()

    def count(self, times: pd.Index) -> Array:
        """Give each time as a number."""
        return times.to_numpy(dtype=float)

    def positions(self, times: pd.Index) -> Array:
        """Give the positions of a whole sorted sample."""
        return self.count(times)

    def advance(self, time: Any, counts: Array) -> pd.Index:
        """Give the times that lie some counts after `time`."""
        later = pd.Index(time + counts)
        whole = isinstance(time, np.integer | int) and not (counts % 1).any()
        return later.astype(np.int64) if whole else later

    def seconds(self) -> float | None:
        """Give the mean length of a count, if it has one."""
        return None


@dataclass(frozen=True)
class Elapsed(Clock):
    """Counts seconds from `origin`, in universal or else in local time."""

    origin: np.datetime64 | np.timedelta64
    local: bool
    units = (("day", DAY), ("hour", 3600), ("minute", 60), ("second", 1))
    periods = (DAY, 7 * DAY)

    def count(self, times: pd.Index) -> Array:
        # Whole seconds go first, as a difference in nanoseconds overflows at 292 years.
        both = np.append(stamps(times, self.local), self.origin)
        seconds = both.astype(f"{both.dtype.kind}8[s]")
        fractions = (both - seconds) / np.timedelta64(1, "s")
        return (seconds[:-1] - seconds[-1]).astype(float) + (fractions[:-1] - fractions[-1])

    def advance(self, time: Any, counts: Array) -> pd.Index:
        return _later(time, pd.to_timedelta(np.round(counts, 9), unit="s"), self.local)

    def seconds(self) -> float:
        return 1.0


@dataclass(frozen=True)
class Days(Clock):
    """Counts days that are stamped at about `hour` o'clock."""

    hour: float
    units: ClassVar[Units] = (("week", 7), ("day", 1))

    @property
    def periods(self) -> tuple[float, ...]:
        return 7, 364

    def count(self, times: pd.Index) -> Array:
        return np.floor(_days(times) - (self.hour - 1.5) / 24)

    def advance(self, time: Any, counts: Array) -> pd.Index:
        return _later(time, pd.to_timedelta(np.rint(counts), unit="D"), local=True)

    def seconds(self) -> float:
        return DAY

    def dates(self, times: pd.Index) -> NDArray[np.datetime64]:
        """Give the calendar day of each time."""
        return Days.count(self, times).astype(np.int64).astype("datetime64[D]")


@dataclass(frozen=True)
class TradingDays(Days):
    """Counts the days of `weekmask`; short runs of holidays do not count."""

    weekmask: str
    calendar_days: float
    units = (("trading day", 1),)

    @property
    def periods(self) -> tuple[float, ...]:
        return (self.weekmask.count("1"),)

    def count(self, times: pd.Index) -> Array:
        return np.busday_count("1970-01-01", self.dates(times), self.weekmask).astype(float)

    def positions(self, times: pd.Index) -> Array:
        steps = np.diff(self.count(times))
        return np.append(0, np.where(steps <= HOLIDAYS + 1, 1, steps).cumsum())

    def advance(self, time: Any, counts: Array) -> pd.Index:
        day = self.dates(pd.Index([time]))
        later = np.busday_offset(day, np.rint(counts).astype(int), weekmask=self.weekmask)
        return super().advance(time, (later - day).astype(float))

    def seconds(self) -> float:
        return self.calendar_days * DAY


@dataclass(frozen=True)
class Months(Days):
    """Counts months, stamped near one day or, if `at_end`, near the last."""

    at_end: bool
    units = (("year", 12), ("quarter", 3), ("month", 1))
    periods = (12,)

    def count(self, times: pd.Index) -> Array:
        return self.dates(times).astype("datetime64[M]").astype(float)

    def advance(self, time: Any, counts: Array) -> pd.Index:
        day = self.dates(pd.Index([time]))
        month = day.astype("datetime64[M]")
        months = month + np.rint(counts).astype(int) * _ONE_MONTH
        later = months + _ONE_MONTH - np.timedelta64(1, "D")
        if not self.at_end:
            later = np.minimum(later, months + (day - month))
        return super().advance(time, (later - day).astype(float))

    def seconds(self) -> float:
        return MONTH


def clock_of(times: pd.Index) -> Clock:
    """Find the clock on which sorted, distinct times are most nearly regular."""
    if times.dtype.kind in "if":
        return Clock()
    if times.dtype.kind != "m" and (daily := _daily_clock(times)):
        return daily
    universal, local = (Elapsed(stamps(times[:1], on)[0], on) for on in (False, True))
    if not lattice_step(universal.count(times)) and lattice_step(local.count(times)):
        return local
    return universal


def _daily_clock(times: pd.Index) -> Clock | None:
    """Recognise days, trading days or months. A clock change may move a stamp."""
    days = _days(times)
    clock = Days(float(days[0] % 1 * 24))
    counts = clock.count(times)
    if np.abs((days - counts) * 24 - clock.hour).max() > 1.001 or 0 in np.diff(counts):
        return None
    dates = clock.dates(times)
    months = dates.astype("datetime64[M]")
    from_start, to_end = (dates - months).astype(int), (months + _ONE_MONTH - dates).astype(int)
    if np.diff(months).astype(int).all() and min(np.ptp(from_start), np.ptp(to_end)) < 7:
        return Months(clock.hour, bool(np.ptp(from_start) and to_end.max() <= 7))
    seen = np.bincount((counts.astype(int) + 3) % 7, minlength=7) > 0
    if seen.sum() in (5, 6) and np.ptp(counts) > 7:
        weekmask = "".join(seen.astype(int).astype(str))
        trading = TradingDays(clock.hour, weekmask, 1.0)
        if lattice_step(trading.count(times)) == 1:
            pace = np.ptp(counts) / np.ptp(trading.positions(times))
            return TradingDays(clock.hour, weekmask, float(pace))
    return clock


def lattice_step(positions: Array) -> float:
    """Give the step of a regular series that may have gaps; 0 for an irregular one."""
    steps = np.diff(positions)
    if not len(steps):
        return 1.0
    step = steps.min()
    if step <= 0:
        return 0.0
    if step == steps.max():
        return float(step)
    single = steps < 1.5 * step
    multiples = steps / steps[single].mean()
    on_lattice = np.abs(multiples - np.rint(multiples)).max() < 1e-4
    return float(steps[single].mean()) if on_lattice and single.mean() > 0.5 else 0.0


def stamps(times: Any, local: bool = True) -> NDArray[Any]:
    """Give dates, durations or the starts of periods as NumPy values."""
    if isinstance(times, pd.PeriodIndex):
        return times.asfreq("us", how="start").asi8.astype("datetime64[us]")
    if getattr(times, "tz", None) is not None:
        times = times.tz_localize(None) if local else times.tz_convert(None)
    return np.asarray(times)


def _days(times: pd.Index) -> Array:
    return stamps(times).astype("datetime64[s]").astype(np.int64) / DAY


def _later(time: Any, offsets: pd.TimedeltaIndex, local: bool) -> pd.Index:
    if isinstance(time, pd.Period):
        later = stamps(pd.Index([time])) + offsets.to_numpy().astype("timedelta64[us]")
        return pd.DatetimeIndex(later).to_period(time.freq)
    if local and getattr(time, "tz", None) is not None:
        wall = time.tz_localize(None) + offsets
        summer = np.ones(len(wall), dtype=bool)
        return wall.tz_localize(time.tz, ambiguous=summer, nonexistent="shift_forward")
    return time + offsets
