"""Ordinary data on which a plain fit could give confident wrong answers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import tvcoef
from tests.reference import base_data, design, grid, wls
from tvcoef.data.observing import observations
from tvcoef.dependence.feedback import Feedback
from tvcoef.smoothing.grid import Grid

both = pytest.mark.parametrize("smoother", ["kernel", "penalized"])


def notes(res):
    return " ".join(res.summary(draws=19).notes)


def persistent(seed, nobs=200):
    return lfilter([1], [1, -0.9], np.random.default_rng(seed).standard_normal(nobs + 200))[
        200:
    ]


@both
def test_chicagos_season_is_not_taken_for_pollution(chicago, smoother):
    formula = "np.log(death) ~ I(pm10median / 1000) + bs(tmpd, df=6) + tv(1)"
    res = tvcoef.tvols(formula, chicago).fit(smoother=smoother)
    assert 0.25 < res.params.iloc[1] < 0.47
    assert res.test_constancy("Intercept", draws=99).pvalue == 0.01


@both
@pytest.mark.filterwarnings("ignore::tvcoef.UnitRootWarning")
def test_a_persistent_lag_is_corrected(smoother):
    fits = [tvcoef.TVAutoReg(persistent(seed), 1).fit(smoother=smoother) for seed in range(20)]
    ends = np.array([res.conf_int()[1] for res in fits])
    assert 0.78 < np.mean([res.params[1] for res in fits]) < ends.mean() - 0.02
    assert ends.mean() == pytest.approx(0.9, abs=0.04)
    assert np.sum((ends[:, 0] < 0.9) & (ends[:, 1] > 0.9)) >= 17
    assert sum(res.test_constancy("const", draws=39).pvalue <= 0.05 for res in fits) <= 4
    assert f"y.L1 {ends[0].mean():.4f}" in notes(fits[0])
    assert_allclose(fits[0].t_test([0, 1]).conf_int()[0], ends[0])
    assert fits[0].wald_test([0, 1], scalar=True).statistic == pytest.approx(
        fits[0].tvalues[1] ** 2
    )


def test_regenerating_is_the_recursion_written_out():
    frame = pd.DataFrame({"y": persistent(0, 60), "x": persistent(1, 60)}).drop(30)
    sample = tvcoef.tvols("y ~ x + I(2 * lag(y, 2) - 1) + tv(1, lag(y, 1))", frame)._sample
    feedback = Feedback.of(observations(sample))
    assert [(lag.target, lag.rows) for lag in feedback.lags] == [(2, 2), (3, 1)]
    paths = np.outer([0.3, 0.5, -0.1, 0.7], 1 + sample.span.t)
    errors = np.random.default_rng(2).standard_normal(sample.nobs)
    values, x = frame["y"].to_dict(), []
    for row, beta, error in zip(sample.labels, paths.T, errors, strict=True):
        x.append([1, frame.loc[row, "x"], 2 * values[row - 2] - 1, values[row - 1]])
        values[row] = x[-1] @ beta + error
    drawn = feedback.regenerate(paths[None], errors[None, None])
    assert_allclose(drawn[0][:, 0].T, x, atol=1e-10)
    assert_allclose(drawn[1].ravel(), [values[row] for row in sample.labels], atol=1e-10)


def test_a_refit_on_each_draws_own_design_is_wls(data):
    regression = tvcoef.tvols("y ~ tv(1, x1, x2)", data).fit(bandwidth=0.2)._analysis.regression
    others = [base_data(seed=seed) for seed in (1, 2)]
    x, y = (
        np.stack([design(own).T for own in others], axis=1),
        np.array([own["y"] for own in others]),
    )
    paths = regression.refit(x, y, Grid.full(grid(300), 0.2))[0]
    assert_allclose(paths[:, 1].T, wls(y[1], x[:, 1].T, grid(300), 0.2)[0], atol=1e-9)


@both
def test_ready_made_lags_are_corrected_or_flagged(smoother):
    frame = pd.DataFrame({"y": persistent(3, 400)})
    frame = frame.assign(past=frame["y"].shift(), week=frame["y"].shift().rolling(3).mean())
    named, ready, averaged = (
        tvcoef.tvols(f"y ~ tv(1, {term})", frame).fit(smoother=smoother)
        for term in ("lag(y)", "past", "week")
    )
    assert_allclose(named.conf_int(), ready.conf_int())
    assert "week are biased" in notes(averaged)


@both
@pytest.mark.parametrize("statistic", [None, "score"])
def test_tests_do_not_depend_on_the_zero_of_a_constant_regressor(data, smoother, statistic):
    tables = [
        tvcoef.tvols("y ~ x1 + tv(1, x2)", frame)
        .fit(smoother=smoother)
        .constancy_table(draws=99, statistic=statistic)
        for frame in (data, data.assign(x1=data["x1"] + 273))
    ]
    assert_allclose(*tables, atol=1e-4)


def test_a_path_that_depends_on_its_zero_is_noted(data):
    far = data.assign(x2=data["x2"] + 3)
    fits = [
        tvcoef.tvols(f, d).fit()
        for f, d in (("y ~ tv(x2)", far), ("y ~ tv(1, x2)", far), ("y ~ tv(x2)", data))
    ]
    assert ["regressor's zero" in notes(res) for res in fits] == [True, False, False]


def test_thin_windows_name_the_other_smoother(data):
    macro = tvcoef.datasets.us_macro.load_pandas().data[1:]
    res = tvcoef.tvols("tbilrate ~ tv(1, lag(tbilrate, 1), infl, unemp)", macro).fit(
        bandwidth=0.12
    )
    assert 'smoother="penalized"' in notes(res)
    assert "penalized" not in notes(tvcoef.tvols("y ~ tv(1, x1, x2)", data).fit())


@pytest.mark.parametrize(
    ("freq", "lag", "nobs"), [("MS", 12, 144), ("h", 24, 600), ("W", 52, 1000)]
)
def test_the_error_model_knows_the_calendar(freq, lag, nobs):
    errors = lfilter(
        [1], [1, *[0] * (lag - 1), -0.7], np.random.default_rng(0).normal(size=nobs + 600)
    )
    frame = pd.DataFrame({"y": errors[600:]}, pd.date_range("2000", periods=nobs, freq=freq))
    res = tvcoef.tvols("y ~ 1", frame).fit()
    assert res.bse.iloc[0] == pytest.approx(1 / 0.3 / np.sqrt(nobs), rel=0.4)


@both
def test_huge_rows_and_flat_stretches(smoother):
    rejected = np.zeros(2)
    for seed in range(25):
        x, z, e = np.random.default_rng(seed).standard_normal((3, 200))
        size, started = np.repeat([1, 15, 1], [180, 3, 17]), np.arange(200) >= 100
        crisis = tvcoef.tvols("y ~ tv(1, x)", {"y": (x + e) * size, "x": x * size})
        late = tvcoef.tvols("y ~ x + tv(1, z)", {"y": (3 + z + e) * started, "x": x, "z": z})
        fits = [model.fit(smoother=smoother) for model in (crisis, late)]
        rejected += [res.test_constancy("x", draws=39).pvalue <= 0.05 for res in fits]
        assert abs(fits[1].tvalues["x"]) < 4
    assert rejected.max() <= 5


def test_a_baseline_is_not_squashed_to_show_zero(data):
    res = tvcoef.tvols("y ~ x1 + tv(1, x2)", data.assign(y=data["y"] + 100)).fit(bandwidth=0.2)
    baseline, slope = res.plot_paths(draws=19).axes
    assert baseline.get_ylim()[0] > 95
    assert slope.get_ylim()[0] < 0


def test_data_from_seed_0_do_not_repeat_the_internal_noise():
    x1, x2, u = np.random.default_rng(0).standard_normal((3, 8000))
    y = x1 + np.sin(2 * np.pi * grid(8000)) * x2 + lfilter([1], [1, -0.5], u)
    res = tvcoef.tvols("y ~ x1 + tv(x2)", {"y": y, "x1": x1, "x2": x2}).fit(bandwidth=0.15)
    assert res.bse["x1"] == pytest.approx(np.sqrt(4 / 3 / 8000), rel=0.1)


def test_power_allows_for_a_change_that_the_window_cannot_follow(data):
    res = tvcoef.tvols("y ~ tv(x1)", data).fit(bandwidth=0.5)
    assert res.local_power("x1", lambda t: 2 * np.sin(6 * np.pi * t), draws=199) < 0.6


def test_the_simulation_uses_the_given_matrix(data):
    res = tvcoef.tvols("y ~ tv(1, x1, x2)", data[:100]).fit(bandwidth=0.3)
    options = {"weight": "identity", "calibration": "simulation", "draws": 9}
    scaled = res.test_restriction([[0, 0, 1e-6], [1, 0, 0]], **options)
    assert_allclose(
        scaled.null_draws, res.test_constancy("x1", **options).null_draws, rtol=1e-6
    )


def test_rows_that_are_held_back_are_noted(data):
    crisis = data.mul(np.repeat([1, 15, 1], [280, 3, 17]), axis=0)
    fits = [
        tvcoef.tvols("y ~ tv(1, x1)", own).fit(smoother="penalized", df=df)
        for own, df in ((crisis, None), (crisis, 4), (data, None))
    ]
    assert ["less weight" in notes(res) for res in fits] == [True, False, False]


def test_a_fixed_weekly_pattern_does_not_pass_for_a_wandering_level():
    days = pd.date_range("2020", periods=700)
    noise = np.random.default_rng(0).normal(size=700)
    data = pd.DataFrame(
        {"y": 2.0 * (days.day_of_week > 4) + noise, "day": days.day_of_week}, days
    )
    left_out, held = (tvcoef.tvols(f"y ~ {terms}", data).fit() for terms in ("1", "C(day)"))
    # The pattern adds nothing to the error of the mean, and is counted as white noise at most.
    assert 0.8 < left_out.bse["Intercept"] * np.sqrt(700) < 1.3 * data["y"].std()
    assert ["fixed pattern" in notes(res) for res in (left_out, held)] == [True, False]


def test_the_papers_baseline_moves(hong_kong):
    res = tvcoef.tvols("admissions ~ tv(1, no2, dust)", hong_kong).fit()
    assert res.bandwidth == pytest.approx(0.13, abs=0.02)
    assert res.test_constancy("Intercept", draws=199).pvalue <= 0.01


def test_persistent_errors_under_noise_are_not_taken_for_a_season():
    bandwidths, noted = [], []
    for seed in range(8):
        shocks, noise = np.random.default_rng(seed).normal(size=(2, 500))
        y = lfilter([0.44], [1, -0.9], shocks) + 1.4 * noise
        model = tvcoef.tvols("y ~ tv(1)", {"y": y})
        bandwidths.append(model.fit().bandwidth)
        noted.append("no regular cycle" in notes(model.fit(smoother="penalized")))
    assert np.median(bandwidths) > 0.1
    assert np.mean(noted) >= 0.5
