"""Well-known analyses: each one's call, its answer beside a reference, and its picture.

The references are those of replications and of other packages, as each row names them.
"""

from collections.abc import Callable
from inspect import cleandoc
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import pyplot
from statsmodels.tsa.api import VAR

import tvcoef


class Analysis(NamedTuple):
    """The `call` leaves `res` and `data`, which `report` takes. Its docstring is the remark.

    It gives a figure, and rows of the quantity, the reference, whose that is, and ours.
    """

    title: str
    call: str
    report: Callable


ANALYSES = []
REFERENCE = {"color": "C3", "linestyle": "--"}


def analysis(title, call):
    return lambda report: ANALYSES.append(Analysis(title, cleandoc(call), report))


def axes():
    return pyplot.subplots(figsize=(7, 3), layout="constrained")[1]


def finished(ax, title, ylabel, **more):
    ax.set(title=title, ylabel=ylabel, **more)
    ax.legend(fontsize="small", frameon=False)
    return ax.figure


@analysis(
    "Influenza",
    """
    data = pd.read_csv("influenza.csv")
    data.index = pd.date_range("2001-01-01", periods=len(data), freq="W-MON")
    res = tvcoef.tvglm("cases ~ tv(1)", data, family=Poisson()).fit()
    """,
)
def influenza(res, data):
    """North Rhine-Westphalia, by the Robert Koch Institute, from tscount.

    Both fits fall short of the worst week's 7,256 cases.
    """
    rate, ax = res.ratio("Intercept"), axes()
    rate.plot(ax=ax)
    ax.plot(data["cases"], "k.", markersize=2, label="Cases")
    figure = finished(ax, "Influenza", "cases a week", yscale="symlog", ylim=(0, 30_000))
    return figure, [("Peak", "4,360", "mgcv", f"{rate.path.max():,.0f}")]


@analysis(
    "Baltimore in 1918",
    """
    data = pd.read_csv("flu1918.csv", index_col="day")[1:]
    res = tvcoef.tvglm("cases ~ tv(1)", data, family=Poisson(), exposure="force").fit()
    """,
)
def reproduction(res, data):
    """From EpiEstim. **Our bands are wider** than those of Cori and others (2013).

    They take the counts for Poisson, but two days have over 400 cases, between days of 150.
    """
    number, ax = res.ratio("Intercept"), axes()
    number.plot(ax=ax)
    figure = finished(ax, "Baltimore, 1918", "reproduction number", xlabel="day")
    ours = ", ".join(f"{number.path[day]:.2f}" for day in (25, 55))
    return figure, [("R, days 25 and 55", "above, below 1", "EpiEstim", ours)]


@analysis(
    "Pollution in Chicago",
    """
    data = pd.read_csv("chicago.csv").set_axis(pd.date_range("1987", "2000-12-31"))
    formula = "np.log(death) ~ I(pm10median/1000) + bs(tmpd, df=6) + tv(1)"
    res = tvcoef.tvols(formula, data).fit(smoother="penalized")
    """,
)
def chicago(res, data):
    """By Peng, Welty and McDermott, from gamair. With no baseline the effect is 0.82."""
    term, ax = "I(pm10median / 1000)", axes()
    res.combine("Intercept").plot(ax=ax)
    ours = f"{res.params[term]:.2f} ({res.bse[term]:.2f})"
    figure = finished(ax, "The baseline", "log deaths", ylim=(4.35, 5.35))
    return figure, [("PM10", "0.36 (0.09)", "mgcv", ours)]


@analysis(
    "Hong Kong",
    """
    data = tvcoef.datasets.hong_kong.load_pandas(standardize=True).data
    res = tvcoef.tvols("admissions ~ no2 + tv(1, dust)", data).fit(bandwidth=0.13)
    """,
)
def hong_kong(res, data):
    """**We differ** on which effect changes.

    The paper's test [swings with a tuning that it omits](replication.md#hong-kong).
    """
    free = tvcoef.tvols("admissions ~ tv(1, no2, dust)", data).fit(bandwidth=0.13)
    return res.plot_paths(), [
        ("NO₂", "0.15", "Zhang and Wu", f"{res.params['no2']:.3f}"),
        ("Its P(const)", "0.19", "", f"{free.test_constancy('no2').pvalue:.2f}"),
    ]


@analysis(
    "Spillovers",
    """
    data = pd.read_csv("dy2012.csv", index_col=0, parse_dates=True)
    res = tvcoef.TVVAR(data, 4).fit().spillovers(10)
    """,
)
def spillovers(res, data):
    """From ConnectednessApproach. **Our peak is lower**, though its band holds theirs.

    They roll a window, where our lags move smoothly. `fit` warns of a unit root in the crisis.
    """
    band, ax = res.bands(), axes()
    ax.plot(res.total, label="Total")
    ax.fill_between(band.index, band["lower"], band["upper"], alpha=0.2, label="95% pointwise")
    ours = f"{res.total.max():.1f}%, {res.total.idxmax():%Y-%m}"
    return finished(ax, "Spillovers of volatility", "%"), [
        ("Crisis peak", "over 30%", "Diebold and Yilmaz (2012)", ours)
    ]


@analysis(
    "Oil",
    """
    data = pd.read_csv("oil.csv", index_col=0, parse_dates=True)
    res = tvcoef.TVVAR(data, 24).fit().irf(18)
    """,
)
def oil(res, data):
    """From varexternal. **Ours is lower** at the end.

    It averages over dates, whose lags and shocks differ. At some, `fit` warns of a unit root.
    """
    constant, ax = VAR(data.to_numpy()).fit(24).irf(18).orth_irfs[:, 2, 1], axes()
    ours = res.values[:, :, 2, 1]
    ax.plot(ours.mean(axis=0), label="Mean over dates")
    ax.fill_between(
        range(19), *np.quantile(ours, [0.1, 0.9], axis=0), alpha=0.2, label="80% of dates"
    )
    ax.plot(constant, label="Constant VAR", **REFERENCE)
    figure = finished(
        ax, "The price after a demand shock", "%", xlabel="months", xticks=range(0, 19, 3)
    )
    found = f"{constant[18]:.2f}", "Kilian's (2009) VAR", f"{ours[:, 18].mean():.2f}"
    return figure, [("Price, 18 months", *found)]


@analysis(
    "Monetary shocks",
    """
    data = pd.read_csv("primiceri.csv", index_col=0)
    res = tvcoef.TVVAR(data, 2).fit()
    """,
)
def primiceri(res, data):
    """Primiceri's (2005) data, from bvarsv. **Our shocks are smaller** around 1975.

    They match the residuals, of about one point; bvarsv gives a posterior mean.
    """
    values, ax = res.irf(20).values, axes()
    size = pd.Series(values[:, 0, 2, 2], res.largest_root.index)
    theirs = pd.read_csv("ref_primiceri_bvarsv.csv", index_col=0)["tbi"]
    ax.plot(pd.PeriodIndex(size.index, freq="Q").to_timestamp(), size, label="tvcoef")
    ax.plot(
        pd.PeriodIndex(theirs.index, freq="Q").to_timestamp(),
        theirs,
        label="bvarsv",
        **REFERENCE,
    )
    effect = (values[:, 20, 0, 2] / values[:, 0, 2, 2]).mean()
    return finished(ax, "The size of shocks to the bill rate", "points"), [
        ("Largest shock", f"{theirs.max():.2f}", "bvarsv", f"{size.max():.2f}"),
        ("Inflation, 5 years", "-0.2", "", f"{effect:.2f}"),
    ]


@analysis(
    "The real rate",
    """
    data = pd.read_csv("real_interest.csv", index_col=0)
    res = tvcoef.tvols("real_rate ~ tv(1)", data).find_breaks(3)
    """,
)
def real_rate(res, data):
    """By Garcia and Perron (1996), from strucchange.

    **With no count given we keep two breaks,** as BIC does: the first is small.
    The smooth path takes these swings for noise.
    """
    ours = ", ".join(map(str, res.dates["date"]))
    return res.plot(), [
        ("Regimes start", "1967Q1, 1972Q4, 1980Q4", "Bai and Perron (2003)", ours)
    ]


@analysis(
    "Seat belts",
    """
    data = pd.read_csv("uk_driver_deaths.csv", index_col=0, parse_dates=True)
    data["month"] = data.index.month
    model = tvcoef.tvols("np.log(deaths) ~ C(month) + tv(1)", data)
    res = model.fit(smoother="penalized", breaks="auto")
    """,
)
def seat_belts(res, data):
    """By Harvey and Durbin (1986), from R. The search is not told of the law."""
    law = res.breaks.iloc[-1]
    ours = f"{law['date']:%Y-%m}, {law['size']:.2f}"
    return res.plot_paths(), [("Jump", "1983-02, about -0.25", "A dummy", ours)]


@analysis(
    "Saving and investment",
    """
    data = pd.read_csv("saving_investment_pwt.csv", index_col=["country", "year"])
    res = tvcoef.tvpanel("investment ~ tv(saving) + TimeEffects", data).fit()
    """,
)
def saving(res, data):
    """Feldstein and Horioka's link fades.

    From the Penn World Table 10.01, by Feenstra, Inklaar and Timmer.
    """
    path = res.paths["saving"]
    ours = f"{path.loc[1960:1974].mean():.2f}, {path.loc[1990:2004].mean():.2f}"
    return res.plot_paths(), [("1960-74, 1990-2004", "0.69, 0.12", "Countries' means", ours)]


@analysis(
    "CD4 cells",
    """
    data = pd.read_csv("macs_cd4.csv", index_col=["id", "years"])
    res = tvcoef.tvpanel("cd4 ~ tv(1, smoke, center(age), center(pre_cd4))", data).fit()
    """,
)
def cd4(res, data):
    """By Kaslow and others (1987), from npmlda."""
    theirs = pd.read_csv("ref_cd4_paths.csv").query("method == 'tvem' and term == 'Intercept'")
    ax = axes()
    res.combine("Intercept").plot(ax=ax)
    ax.plot(theirs["years"], theirs["estimate"], label="tvem", **REFERENCE)
    ends = [
        f"{path.iloc[0]:.1f}, {path.iloc[-1]:.1f}"
        for path in (theirs["estimate"], res.paths["Intercept"])
    ]
    figure = finished(ax, "After infection", "CD4, %", xlabel="years")
    return figure, [("First, last", ends[0], "tvem", ends[1])]


@analysis(
    "Fiscal multipliers",
    """
    data = pd.read_csv("ramey_zubairy.csv", index_col=0)
    lags = " + ".join(f"lag({c}, range(1, 5))" for c in ("news", "gdp", "spending"))
    formula = f"gdp ~ tv([spending ~ news]) + {lags}"
    model = tvcoef.tvlp(formula, data, horizons=15, cumulative=True)
    res = model.fit().irf(at=["1942", "1951"])
    """,
)
def multipliers(res, data):
    """Without `tv()` the estimates are Ramey and Zubairy's at every horizon.

    With it, `fit` warns that the news is often a weak instrument.
    """
    theirs = pd.read_csv("ref_rz_multipliers.csv", index_col=0)["multiplier"][:16]
    frame, ax = res.to_frame(), axes()
    for date, own in frame.groupby("time"):
        ax.plot(own["horizon"], own["estimate"], label=str(date))
        ax.fill_between(own["horizon"], own["lower"], own["upper"], alpha=0.15)
    ax.plot(theirs, label="Constant", **REFERENCE)
    ours = ", ".join(f"{value:.2f}" for value in res.values[:, 15, 0, 0])
    figure = finished(ax, "Output per dollar of spending", "multiplier", xlabel="quarters")
    return figure, [("Four years", f"{theirs[15]:.2f}", "Ramey and Zubairy (2018)", ours)]
