"""Reading times in whatever form they come."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from tvcoef.data.frames import plain
from tvcoef.exceptions import TimeError

_YEARS = range(1700, 2260)
_NUMBER = r"[+-]?\d+(?:\.\d+)?"
_YEAR_FIRST = r"\d{4}[-/.]\d{1,2}(?:[-/.]\d{1,2}(?:[ T].*)?)?"
_YEAR_LAST = r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4})([ T].*)?"
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_NAMED_MONTH = rf"(?=.*\d{{4}})(?:.*[^a-z])?{_MONTH}.*"
_SHORT_YEAR = rf"(?:\d{{1,2}}[-/. ])?(?:\d{{1,2}}[-/.]\d{{1,2}}|{_MONTH}[a-z]*)[-/. ]\d\d"
_PERIODS = (
    (r"(?P<year>\d{4})[-:/ ]?q(?P<part>[1-4])", "Q"),
    (r"q(?P<part>[1-4])[-:/ ]?(?P<year>\d{4})", "Q"),
    (r"(?P<year>\d{4})[-: ]?m(?P<part>0?[1-9]|1[0-2])", "M"),
    (r"(?P<part>0?[1-9]|1[0-2])[-/](?P<year>\d{4})", "M"),
)
_ANY_DATE = (_YEAR_FIRST, _YEAR_LAST, _NAMED_MONTH, _SHORT_YEAR, *dict(_PERIODS))
_OBJECT_DATES = {"date", "datetime", "datetime64", "period", "timedelta"}


def looks_like_date(value: object) -> bool:
    """Tell whether one value is a date, or text in the form of one."""
    if not isinstance(value, str):
        return infer_dtype([value]) in _OBJECT_DATES
    text = value.strip()
    is_date = any(re.fullmatch(form, text, re.IGNORECASE) for form in _ANY_DATE)
    return is_date and not re.fullmatch(_NUMBER, text)


def read_times(values: Any, name: str, dated: bool | None = None) -> pd.Index:
    """Give an index of numbers, dates, periods or durations; none may be missing.

    Integers such as 199401 or 19940131 are dates if `dated` says so or, where
    that is None, if they run across the end of a year or a month. Years such as
    1994 stay numbers unless `dated` is true.
    """
    column = plain(values)
    if isinstance(column, pd.Categorical):
        column = plain(np.asarray(column, dtype=object))
    if isinstance(column, pd.Index):
        return column
    if column.dtype.kind in "if":
        if not np.isfinite(column).all():
            raise TimeError(f"The times in {name} include infinity. Drop those rows.")
        dates = None if dated is False else _packed_dates(column, bool(dated))
        return pd.Index(column) if dates is None else dates
    kind = infer_dtype(column)
    if kind in ("date", "datetime", "datetime64"):
        zones = {str(getattr(value, "tzinfo", None)) for value in column}
        return pd.DatetimeIndex(pd.to_datetime(column, utc=len(zones) > 1))
    if kind in ("period", "timedelta"):
        return pd.Index(column.tolist())
    text = pd.Series(column, dtype=object).map(str).str.strip()
    if _matches(text, _NUMBER).all():
        return read_times(pd.to_numeric(text), name, dated)
    return _from_text(text, name)


def _packed_dates(numbers: Any, certain: bool) -> pd.Index | None:
    if certain and np.isin(numbers, _YEARS).all():
        return pd.PeriodIndex(numbers.astype(int).astype(str), freq="Y")
    for digits, form in ((6, "%Y%m"), (8, "%Y%m%d")):
        years = numbers / 10 ** (digits - 4)
        if not len(years) or not _YEARS.start <= years.min() <= years.max() < _YEARS.stop:
            continue
        if (numbers % 1).any() or (numbers % 100 > 31).any():
            continue
        dates = pd.to_datetime(numbers.astype(int).astype(str), format=form, errors="coerce")
        if not dates.hasnans and (certain or np.ptp(numbers // 100) > 0):
            return dates
    return None


def _matches(text: pd.Series, form: str) -> Any:
    return text.str.fullmatch(form, flags=re.IGNORECASE).to_numpy(dtype=bool)


def _from_text(text: pd.Series, name: str) -> pd.Index:
    """Read every value in the form of the first."""
    first = text.iloc[:1]
    for form, freq in _PERIODS:
        if _matches(first, form)[0]:
            _require(_matches(text, form), text, name)
            parts = text.str.extract(f"^{form}$", flags=re.IGNORECASE)
            joint = "Q" if freq == "Q" else "-"
            return pd.PeriodIndex(parts["year"] + joint + parts["part"], freq=freq)
    if _matches(first, _YEAR_LAST)[0]:
        return _day_and_month(text, name)
    if _matches(first, _SHORT_YEAR)[0]:
        raise TimeError(
            f"The dates in {name}, such as {text.iloc[0]!r}, do not say their century. "
            "Convert them with pandas.to_datetime(..., format=...) and check the years."
        )
    named = _matches(first, _NAMED_MONTH)[0]
    _require(_matches(text, _NAMED_MONTH if named else _YEAR_FIRST), text, name)
    dates = _parse(text, "mixed" if named else "ISO8601")
    _require(dates.notna(), text, name)
    return dates


def _day_and_month(text: pd.Series, name: str) -> pd.Index:
    _require(_matches(text, _YEAR_LAST), text, name)
    parts = text.str.extract(f"^{_YEAR_LAST}$").fillna("")
    day_first, month_first = (
        _parse(parts[2] + "-" + parts[m] + "-" + parts[d] + parts[3], "mixed")
        for d, m in ((0, 1), (1, 0))
    )
    if not (day_first.hasnans or month_first.hasnans or day_first.equals(month_first)):
        example = text[day_first != month_first].iloc[0]
        raise TimeError(
            f"The dates in {name} are ambiguous: in {example!r} day and month could be "
            "swapped. Convert them first, with pandas.to_datetime(..., dayfirst=True) "
            "or dayfirst=False."
        )
    dates = min(day_first, month_first, key=lambda dates: dates.isna().sum())
    _require(dates.notna(), text, name)
    return dates


def _parse(text: pd.Series, form: str) -> pd.DatetimeIndex:
    zoned = text.str.contains(r":\d\d.*(?:Z|UTC|GMT|[+-]\d\d:?\d\d)$").any()
    dates = pd.DatetimeIndex(pd.to_datetime(text, format=form, errors="coerce", utc=zoned))
    # The lenient parser swaps day and month where that rescues a date.
    month = pd.to_numeric(text.str.extract(r"^\d{4}-(\d{1,2})-")[0])
    return dates.where(~(month > 12).to_numpy())


def _require(readable: Any, text: pd.Series, name: str) -> None:
    if not readable.all():
        raise TimeError(
            f"The times in {name} cannot be read: {text[~readable].iloc[0]!r} is not a "
            "date, or not in the form of the others. Correct it, or convert the times "
            "with pandas.to_datetime(..., format=...)."
        )
