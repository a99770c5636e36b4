"""Measure the level, power and coverage of the defaults; write docs/calibration.md.

Finished replications are kept in benchmarks/.runs. Delete that folder after
changing the package.
"""

import warnings

import numpy as np
import pandas as pd
from runner import Cell, options, percent, publish, run
from scipy.signal import lfilter

import tvcoef
from tvcoef.datasets import DESIGNS, simulate

DRAWS = 199
LEVELS = (0.01, 0.05, 0.10)
LAGGED = ("paper-ii", "ar-arch")


def seed(rng):
    return int(rng.integers(2**31))


def constancy(res, terms, rng):
    return res.test_constancy(terms, draws=DRAWS, rng=seed(rng)).pvalue


def covers(res, sim):
    lower, upper = res.conf_int().loc[sim.tested]
    return lower <= sim.paths[sim.tested].mean() <= upper


def ar(coefficient, rng, nobs=500):
    return lfilter([1], [1, -coefficient], rng.standard_normal(nobs + 200))[200:]


def level(rng, design):
    sim = simulate(design, rng=rng)
    model = tvcoef.tvols(sim.formula, sim.data)
    res = model.fit()
    others = [name for name in sim.paths if name != sim.tested]
    declared = tvcoef.TVOLS(model.data.orig_endog, model.data.orig_exog, varying=others)
    return {
        "p": constancy(res, sim.tested, rng),
        "averaged": covers(res, sim),
        "profiled": covers(declared.fit(method="profile"), sim),
    }


def paper(rng, design):
    sim = simulate(design, rng=rng)
    res = tvcoef.tvols(sim.formula, sim.data).fit(bandwidth="rule", cov_type="truncated")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tvcoef.CovarianceWarning)
        test = res.test_constancy(sim.tested, calibration="simulation", draws=999)
    return {"p": test.pvalue}


def short(rng, design):
    sim = simulate(design, 100, rng=rng)
    return {"p": constancy(tvcoef.tvols(sim.formula, sim.data).fit(), sim.tested, rng)}


def band(rng, design):
    sim = simulate(design, amplitude=0.5, rng=rng)
    res = tvcoef.tvols(sim.formula, sim.data).fit()
    truth, outcome, same = sim.paths[sim.tested].loc[res.paths.index], {}, seed(rng)
    for kind in ("pointwise", "simultaneous"):
        edges = res.bands(kind=kind, draws=DRAWS, rng=same)[sim.tested]
        inside = truth.between(edges["lower"], edges["upper"])
        outcome[kind] = inside.mean() if kind == "pointwise" else inside.all()
    return outcome | {"width": (edges["upper"] - edges["lower"]).mean()}


def power(rng, design):
    sim = simulate(design, amplitude=0.25, rng=rng)
    res = tvcoef.tvols(sim.formula, sim.data).fit(bandwidth=0.2)
    size = 0.25 / np.sqrt(2)
    return {
        "p": constancy(res, "x1", rng),
        "predicted": res.local_power("x1", size, draws=DRAWS, rng=seed(rng)),
        "limit": res.local_power("x1", size, calibration="asymptotic"),
    }


def joint(rng, design):
    """Three constant coefficients beside a varying one, and one that is zero."""
    data = simulate(design, rng=rng).data.assign(x3=np.sqrt(0.75) * ar(0.5, rng))
    data["y"] += 1 - np.sin(np.pi * np.arange(1, 501) / 500)
    res = tvcoef.tvols("y ~ x1 + x3 + tv(x2)", data).fit()
    zero = res.test_significance("x3", draws=DRAWS, rng=seed(rng)).pvalue
    return {"joint": constancy(res, ["Intercept", "x1", "x3"], rng), "zero": zero}


def dummy(rng, design):
    data = simulate(design, rng=rng).data.assign(post=np.arange(500) >= 250)
    data["y"] += 0.5 * data["post"]
    res = tvcoef.tvols("y ~ post + x1 + tv(1, x2)", data).fit()
    lower, upper = res.conf_int().loc["post"]
    return {"p": constancy(res, "x1", rng), "covers": lower <= 0.5 <= upper}


def forecast(rng, design):
    sim = simulate(design, 501, rng=rng)
    res = tvcoef.tvols(sim.formula, sim.data.iloc[:-1]).fit()
    ahead = res.get_forecast(1, sim.data.iloc[-1:].drop(columns="y"))
    lower, upper = ahead.conf_int(obs=True)[0]
    return {"covers": lower <= sim.data["y"].iloc[-1] <= upper}


def long(rng, design):
    sim = simulate(design, 20_000, rng=rng)
    return {"p": constancy(tvcoef.tvols(sim.formula, sim.data).fit(), sim.tested, rng)}


HARD = {
    "ar95": "Errors AR(1) 0.95; the intercept is tested",
    "walk": "Errors a random walk; the intercept is tested",
    "hidden": "Errors AR(1) 0.9 under twice as much white noise; the intercept is tested",
    "seasonal": "Errors AR 0.9 at lag 7 under as much white noise; the intercept is tested",
    "break": "The intercept jumps by three error deviations; a slope is tested",
    "lagged": "A lagged response with AR(1) 0.5 errors; its coefficient is tested",
    "tiny": "`ar5` with n = 40; a slope is tested",
}


def hard(rng, case):
    """Cases outside the theory. The tested coefficient is constant in each."""
    nobs = 40 if case == "tiny" else 500
    x, noise = ar(0.5, rng, nobs), ar(0.5, rng, nobs)
    formula, tested, truth = "y ~ tv(1, x)", "Intercept", 0.0
    if case in ("ar95", "walk"):
        noise = ar(0.95, rng) if case == "ar95" else rng.standard_normal(nobs).cumsum()
    elif case == "hidden":
        noise = np.sqrt(0.19) * ar(0.9, rng) + np.sqrt(2) * rng.standard_normal(nobs)
    elif case == "seasonal":
        by_weekday = np.column_stack([ar(0.9, rng, nobs // 7 + 1) for _ in range(7)])
        noise = np.sqrt(0.19) * by_weekday.ravel()[:nobs] + rng.standard_normal(nobs)
    else:
        tested, truth = "x", 1.0
    y = x + noise + (case == "break") * 3 * noise.std() * (np.arange(nobs) > nobs / 2)
    if case == "lagged":
        y = lfilter([1], [1, -0.5], y)
        formula, tested, truth = "y ~ tv(1, x, lag(y, 1))", "lag(y, 1)", 0.5
    res = tvcoef.tvols(formula, pd.DataFrame({"y": y, "x": x})).fit()
    lower, upper = res.conf_int().loc[tested]
    return {
        "p": constancy(res, tested, rng),
        "covers": lower <= truth <= upper,
        "flagged": "unit root" in str(res.summary(calibration="asymptotic")),
    }


def main():
    parts = ["level", "bands", "power", "others", "forecast", "short", "long", "hard"]
    chosen = options(__doc__, parts, reps=1000)
    page = chosen.docs / "calibration.md"

    def each(function, designs, reps=chosen.reps):
        frames = run([Cell(function, (design,)) for design in designs], reps, chosen.jobs)
        return [(f"`{design}`", frame) for design, frame in zip(designs, frames, strict=True)]

    def with_mean(results):
        return [*results, ("Mean", pd.concat([frame for _, frame in results]))]

    def rejects(pvalues):
        return [percent(pvalues <= alpha) for alpha in LEVELS]

    for part in chosen.parts:
        if part == "level":
            header = ["Design", "1%", "5%", "10%", "Paper's, 5%", "Averaged", "Profiled"]
            rows = [
                [name, *rejects(r.p), *map(percent, (theirs.p <= 0.05, r.averaged, r.profiled))]
                for (name, r), (_, theirs) in zip(
                    with_mean(each(level, DESIGNS)),
                    with_mean(each(paper, DESIGNS)),
                    strict=True,
                )
            ]
        elif part == "bands":
            header = ["Design", "Simultaneous", "Mean width", "Pointwise"]
            rows = [
                [name, percent(r.simultaneous), f"{r.width.mean():.2f}", percent(r.pointwise)]
                for name, r in each(band, [d for d in DESIGNS if d not in LAGGED])
            ]
        elif part == "power":
            header = ["Design", "Power", "`local_power`", "Proposition 3.1"]
            results = each(power, ("independent", "ar5", "variance-break"))
            rows = [
                [name, *map(percent, (r.p <= 0.05, r.predicted, r.limit))]
                for name, r in results
            ]
        elif part == "others":
            header = ["Design", "Joint", "Significance", "With a dummy", "Dummy's interval"]
            designs = ("ar5", "variance-break")
            rows = [
                [name, *(percent(p <= 0.05) for p in (a.joint, a.zero, b.p)), percent(b.covers)]
                for (name, a), (_, b) in zip(
                    each(joint, designs), each(dummy, designs), strict=True
                )
            ]
        elif part == "forecast":
            header = ["Design", "Coverage"]
            results = each(forecast, ("independent", "ar5", "paper-ii"))
            rows = [[name, percent(r.covers)] for name, r in results]
        elif part == "short":
            header = ["Design", "1%", "5%", "10%"]
            results = each(short, [design for design in DESIGNS if design != "short"])
            rows = [[name, *rejects(r.p)] for name, r in with_mean(results)]
        elif part == "long":
            header = ["Design", "1%", "5%", "10%"]
            results = each(long, ("ar8", "drifting-level"), max(3 * chosen.reps // 10, 1))
            rows = [[name, *rejects(r.p)] for name, r in results]
        else:
            header = ["Case", "Rejects at 5%", "Interval covers", "Unit-root note"]
            results = each(hard, list(HARD), max(3 * chosen.reps // 10, 1))
            rows = [
                [words, *map(percent, (r.p <= 0.05, r.covers, r.flagged))]
                for words, (_, r) in zip(HARD.values(), results, strict=True)
            ]
        publish(page, part, header, rows)


if __name__ == "__main__":
    main()
