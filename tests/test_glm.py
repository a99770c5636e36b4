"""Counts, events and weights, against statsmodels' GLM and WLS."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.genmod import families
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import tvcoef
from tests.reference import KERNELS, base_data, design, grid
from tvcoef.selection import working

POISSON, BINOMIAL = families.Poisson(), families.Binomial()
RNG = np.random.default_rng(1)
DATA = base_data(400).assign(w=RNG.uniform(0.5, 3, 400), pop=RNG.uniform(1, 4, 400))
SLOPE = 0.3 * np.sin(2 * np.pi * grid(400))
LINEAR = 0.2 * DATA["x1"] + SLOPE * DATA["x2"]
DATA["count"] = RNG.poisson(DATA["pop"] * np.exp(1 + LINEAR))
DATA["size"] = RNG.gamma(5, np.exp(LINEAR / 3) / 5)
DATA["hits"] = RNG.binomial(8, 1 / (1 + np.exp(-2 * LINEAR)))
DATA["misses"], DATA["event"] = 8 - DATA["hits"], 1 * (DATA["hits"] > 4)


@pytest.fixture(scope="module")
def res():
    return tvcoef.tvglm("count ~ x1 + tv(1, x2)", DATA, family=POISSON, exposure="pop").fit()


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
@pytest.mark.parametrize(
    ("response", "family", "extras"),
    [
        ("count", lambda: POISSON, {"exposure": "pop", "var_weights": "w"}),
        ("count", lambda: families.NegativeBinomial(alpha=0.3), {"offset": "w"}),
        ("event", lambda: BINOMIAL, {"offset": "w"}),
        ("event", lambda: families.Binomial(families.links.Probit()), {}),
        ("hits + misses", lambda: BINOMIAL, {"var_weights": "w"}),
        ("size", families.Gamma, {"var_weights": "w"}),
        ("size", lambda: families.Gamma(families.links.Log()), {"offset": "w"}),
        ("y", families.Gaussian, {"var_weights": "w", "offset": "pop"}),
    ],
)
def test_with_nothing_varying_it_is_glm(response, family, extras):
    formula, arrays = f"{response} ~ x1 + x2", {k: DATA[v] for k, v in extras.items()}
    theirs = smf.glm(formula, DATA, family=family(), **arrays).fit(tol=1e-13)
    endog = DATA[response.split(" + ")].squeeze()
    models = (
        tvcoef.tvglm(formula, DATA, family=family(), **extras),
        tvcoef.TVGLM(endog, design(DATA), family=family(), varying=[], **arrays),
    )
    for ours in (pickle.loads(pickle.dumps(model.fit())) for model in models):
        for name in (
            "params",
            "deviance",
            "pearson_chi2",
            "fittedvalues",
            "resid_pearson",
            "resid_deviance",
        ):
            assert_allclose(
                getattr(ours, name), getattr(theirs, name), rtol=1e-6, atol=1e-6, err_msg=name
            )


def test_a_change_is_found_and_followed(res):
    assert res.converged
    assert res.test_constancy("x2", draws=99).pvalue == 0.01
    band = res.bands(draws=199)["x2"]
    assert ((band["lower"] < SLOPE) & (band["upper"] > SLOPE)).all()
    assert res.scale == pytest.approx(1, abs=0.2)
    assert abs(res.params["x1"] - 0.2) < 3 * res.bse["x1"]
    assert all(
        word in str(res.summary(draws=19))
        for word in ("Poisson", "Deviance", "Dispersion", "exposure")
    )


def test_overdispersion_widens_the_errors(res):
    tripled = tvcoef.tvglm(
        "I(9 * count) ~ x1 + tv(1, x2)", DATA, family=POISSON, exposure="pop"
    ).fit()
    assert tripled.scale == pytest.approx(9 * res.scale, rel=0.01)
    assert_allclose(tripled.bse, res.bse, rtol=0.01)


def test_predictions_on_either_scale(res):
    new = pd.DataFrame({"x1": [0.0, 1], "x2": [1.0, 2], "pop": [1.0, 100]})
    linear = design(new) @ res.paths.iloc[-1] + np.log(new["pop"])
    assert_allclose(res.forecast(2, new, which="linear"), linear)
    assert_allclose(res.forecast(2, new[["x1", "x2"]], exposure=[1, 100]), np.exp(linear))
    on_link, on_mean = (res.get_forecast(2, new, which=which) for which in ("linear", "mean"))
    assert_allclose(np.exp(on_link.conf_int()), on_mean.conf_int())
    ends = res.get_prediction().conf_int(obs=True, alpha=0.2)
    assert not (ends % 1).any()
    assert 0.8 < DATA["count"].between(*ends.T).mean() < 0.95
    with pytest.raises(tvcoef.DataError, match="has an exposure"):
        res.forecast(2, new[["x1", "x2"]])


def test_ratios(res):
    curve, table = res.ratio("x2", per=10), res.ratio_table({"x1": 10})
    assert_allclose(curve.path, np.exp(10 * res.paths["x2"]))
    assert_allclose(curve.bands(draws=99), np.exp(10 * res.bands(draws=99)["x2"]), rtol=0.02)
    assert_allclose(table.loc["x1", ["lower", "upper"]], np.exp(10 * res.conf_int().loc["x1"]))
    assert "rate ratio per 10 of x2" in curve.plot(draws=99).axes[0].get_title()
    with pytest.raises(tvcoef.TVCoefError, match="log or a logit"):
        tvcoef.tvglm("y ~ x1", DATA, family=families.Gaussian()).fit().ratio_table()


def test_groups_backtests_and_appending():
    formula, options = (
        "count ~ np.log1p(lag(count)) + tv(1, x2)",
        {"family": POISSON, "exposure": "pop"},
    )
    whole, part = (tvcoef.tvglm(formula, own, **options).fit() for own in (DATA, DATA[:390]))
    assert_allclose(part.append(DATA[390:]).paths, whole.paths)
    assert_allclose(
        tvcoef.fit_by(formula, DATA.assign(g=1), "g", draws=1, **options).params, [whole.params]
    )
    test = whole.model.backtest(389, horizon=3, step=50)
    assert test.forecasts["forecast"].iloc[0] == pytest.approx(
        part.forecast(3, DATA[390:393]).iloc[-1]
    )


def test_a_fit_that_has_not_converged_says_so(monkeypatch):
    monkeypatch.setattr(working, "_MOST_STEPS", 1)
    with pytest.warns(ConvergenceWarning):
        res = tvcoef.tvglm("count ~ tv(1, x2)", DATA, family=POISSON).fit()
    assert not res.converged
    assert "has not converged" in res.summary(draws=19).notes[0]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ tv(1)", {"family": POISSON}, "must not be negative"),
        ("count ~ tv(1)", {"family": BINOMIAL}, "successes . failures"),
        ("count ~ tv(1)", {"family": families.Gamma(families.links.Log())}, "must be positive"),
        (
            "count ~ tv(1)",
            {"family": POISSON, "exposure": "event"},
            "exposure must be positive",
        ),
        (
            "count ~ tv(1)",
            {"family": POISSON, "var_weights": -DATA["w"]},
            "weights must be positive",
        ),
        ("event ~ tv(1)", {"family": BINOMIAL, "exposure": "pop"}, "needs the log link"),
        ("count ~ tv(1)", {"family": "poisson"}, "statsmodels' families"),
        ("event ~ hits + tv(1)", {"family": BINOMIAL}, "separation: Intercept, hits"),
        (
            "count ~ x1 + I(count == 0) + tv(1)",
            {"family": POISSON},
            r"separation: I\(count == 0\) can",
        ),
    ],
)
def test_bad_input(formula, options, message):
    with pytest.raises(tvcoef.TVCoefError, match=message):
        tvcoef.tvglm(formula, DATA, **options).fit()


def test_chicago(chicago):
    res = tvcoef.tvglm(
        "death ~ pm10median + bs(tmpd, df=6) + tv(1)", chicago, family=POISSON
    ).fit()
    assert 0.00025 < res.params["pm10median"] < 0.00047
    by_month = (
        res.paths["Intercept"]
        .groupby([res.paths.index.year, res.paths.index.month])
        .mean()
        .unstack()
    )
    assert (by_month[1] > by_month[8]).sum() == 14


def test_weighted_kernel_paths_are_wls():
    res = tvcoef.tvols("y ~ tv(1, x1, x2)", DATA, weights="w").fit(bandwidth=0.2)
    for row in (0, 150, 399):
        u = grid(400) - grid(400)[row]
        weights = DATA["w"] * KERNELS["epanechnikov"](u / 0.2)
        local = sm.WLS(
            DATA["y"], np.hstack([design(DATA), design(DATA) * u[:, None]]), weights
        ).fit()
        assert_allclose(res.paths.iloc[row], local.params[:3])
    assert_allclose(res.resid, DATA["y"] - (design(DATA) * res.paths).sum(axis=1))


@pytest.mark.parametrize("smoother", ["kernel", "penalized"])
def test_weights_are_those_of_wls_in_any_unit(smoother):
    ours = tvcoef.TVOLS(DATA["y"], design(DATA), varying=[], weights=DATA["w"]).fit(
        smoother=smoother
    )
    theirs = sm.WLS(DATA["y"], design(DATA), DATA["w"]).fit()
    assert_allclose(
        [*ours.params, ours.ssr, ours.rsquared], [*theirs.params, theirs.ssr, theirs.rsquared]
    )
    first, second = (
        tvcoef.tvols("y ~ x1 + tv(1, x2)", DATA, weights=k * DATA["w"]).fit(smoother=smoother)
        for k in (1, 1e4)
    )
    assert_allclose(first.conf_int(), second.conf_int(), rtol=1e-5)
    ahead = (
        tvcoef.tvols("y ~ tv(1)", DATA, weights="w")
        .fit(smoother=smoother)
        .get_forecast(2, {"w": [1, 4]})
    )
    assert np.divide(*(ahead.se_obs**2 - ahead.se_mean**2)) == pytest.approx(4)


@pytest.mark.parametrize(
    ("second", "said"), [(-3, "is -3 in 2"), (-7, "is -3 or the like in 2")]
)
def test_refused_values_are_not_all_called_the_first(second, said):
    data = pd.DataFrame({"count": [-3, second, *range(40)]})
    with pytest.raises(tvcoef.DataError, match=said):
        tvcoef.tvglm("count ~ tv(1)", data, family=families.Poisson()).fit()
