"""Data, calendars and terms to draw from, and each term worked out without tvcoef."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

ROWS = 100
ORIGINS = [82, 89]  # Gaps and holes end well before these, so forecasts from them exist.
CALENDARS = {  # The time of each row. The last is given as a column.
    "monthly": pd.date_range("1990", periods=2 * ROWS, freq="MS"),
    "numbers": pd.RangeIndex(2 * ROWS),
    "quarters": pd.period_range("1970", periods=2 * ROWS, freq="Q"),
    "weekdays": pd.bdate_range("2021", periods=2 * ROWS),
    "column": pd.date_range("2015", periods=2 * ROWS, freq="W"),
}


def simulate(seed):
    """Make a frame by row number. Only `u` has missing values, one at each origin."""
    rng = np.random.default_rng(seed)
    x, z, v, u, e, shock, other = rng.normal(size=(7, ROWS))
    signal = np.linspace(0.2, 0.6, ROWS) * x
    y, q = 10 + lfilter([1], [1, -0.3], [signal + shock, other + shock / 2])
    w, hits = rng.uniform(1, 3, ROWS), rng.binomial(20, expit(signal))
    frame = pd.DataFrame({"y": y, "q": q, "x": x, "z": z, "v": v, "u": u, "w": w})
    return frame.assign(
        u=frame.u.drop([15, 40, *ORIGINS]),
        g=rng.permutation(np.resize(list("abc"), ROWS)),
        e=signal + e,
        cases=rng.poisson(5 * w * np.exp(signal)),
        hits=hits,
        misses=20 - hits,
        i=x + rng.normal(size=ROWS),
        j=x + rng.normal(size=ROWS),
    )


def lag(series, by=1):
    return series.reindex(series.index - by).set_axis(series.index)


def above(series):
    return (series > 0).astype(float).where(series.notna())


@dataclass(frozen=True, repr=False)
class Term:
    """A piece of a formula, its columns by hand, and another way to write it."""

    text: str
    by_hand: Callable
    synonym: str = ""

    def __repr__(self):
        """Give the text, so that a term can stand in a formula."""
        return self.text

    @property
    def reads(self):
        return set(re.findall(r"\w+", self.text))


def column(name):
    return Term(name, lambda d: [d[name]], f"I({name})")


def lags_of(name, lags):
    text, synonym = f"lag({name}, {list(lags)})", f"lag({name}, {tuple(lags)})"
    return Term(text, lambda d: [lag(d[name], k) for k in lags], synonym)


RESPONSES = [
    column("y"),
    Term("np.log(y)", lambda d: [np.log(d.y)], "np.log2(y)"),
    Term("I(y - lag(y))", lambda d: [d.y - lag(d.y)], "I(-lag(y, 1) + y)"),
]
TERMS = [  # No two are collinear, nor any with x, which every model has.
    column("z"),
    lags_of("x", [1, 3]),
    Term("g", lambda d: [(d.g == k).astype(float).where(d.g.notna()) for k in "bc"], "C(g)"),
    Term("z:v", lambda d: [d.z * d.v], "I(v * z)"),
    Term("center(v)", lambda d: [d.v - d.v.mean()], "I(v - v.mean())"),
    Term("I(v > 0)", lambda d: [above(d.v)], "np.where(v > 0, 1, 0)"),
    Term("np.where(z > 0, z, 0)", lambda d: [above(d.z) * d.z], "z.clip(lower=0)"),
    Term("lag(z > 0)", lambda d: [lag(above(d.z))], "I(lag(z) > 0)"),
    Term("lag(z.diff())", lambda d: [lag(d.z.diff())], "lag(z - z.shift())"),
    Term("v.shift(2)", lambda d: [d.v.shift(2)], "v.shift().shift()"),
    Term("u.fillna(0)", lambda d: [d.u.fillna(0)], "np.where(u.isna(), 0, u)"),
    Term("lag(u.interpolate())", lambda d: [lag(d.u.interpolate())]),
    Term("lag(y)", lambda d: [lag(d.y)], "lag(y, [1])"),
    Term("y.shift(2)", lambda d: [d.y.shift(2)], "y.shift(periods=2)"),
    Term("lag(y.rolling(4).mean())", lambda d: [lag(d.y.rolling(4).mean())]),
]


@dataclass(frozen=True)
class Study:
    """What a user has: rows in a calendar, the terms of a model, and options for `fit`."""

    frame: pd.DataFrame  # By row number, in order. A gap's rows are absent.
    calendar: str
    response: Term
    terms: tuple  # Beside the intercept.
    varying: tuple  # The intercept varies if any term does.
    options: dict
    lags: tuple = ()  # For classes that lag the response themselves.
    epoch: int = 0  # The place of row 0 in the calendar.
    backwards: bool = False  # Whether the user's file runs newest first, last column first.

    but = replace

    def rows(self, first=None, last=None):
        return self.but(frame=self.frame.loc[first:last])

    def assign(self, **columns):
        return self.but(frame=self.frame.assign(**columns))

    def blank(self, name, rows):
        return self.assign(**{name: self.frame[name].mask(self.frame.index.isin(rows))})

    def times(self, rows):
        return CALENDARS[self.calendar][rows + self.epoch]

    @property
    def reads(self):
        """The columns of the frame that the response and the terms use."""
        terms = (self.response, *self.terms)
        return [name for name in self.frame if any(name in term.reads for term in terms)]

    @property
    def data(self):
        """The frame as the user holds it."""
        times = self.times(self.frame.index)
        if self.calendar == "column":
            data = self.frame.assign(date=times).reset_index(drop=True)
        else:
            data = self.frame.set_axis(times)
        if not self.backwards:
            return data
        return data.iloc[:: 1 if self.calendar == "numbers" else -1, ::-1]

    @property
    def formula(self):
        parts = [f"tv({term})" if term in self.varying else term.text for term in self.terms]
        return f"{self.response} ~ " + " + ".join(["tv(1)" if self.varying else "1", *parts])

    def by_hand(self):
        """Give the response and the regressors in the rows where all are known."""
        own = [lags_of(name, self.lags) for name in self.response.reads]
        y = self.response.by_hand(self.frame)
        x = [each for term in (*self.terms, *own) for each in term.by_hand(self.frame)]
        both = pd.concat(y + x, axis=1, ignore_index=True).assign(const=1.0).dropna()
        return both.iloc[:, : len(y)].squeeze(axis=1), both.iloc[:, len(y) :]
