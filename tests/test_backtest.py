"""What was known at the time: backtests, and appending rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import tvcoef
from tests.reference import assert_same_fit, base_data, design

MONTHS = pd.date_range("2000", periods=90, freq="MS")
DATA = base_data(90).set_axis(MONTHS)
FORMULAS = [
    "y ~ x1 + tv(1, x2)",
    "y ~ center(x1) + lag(y, [1, 2]) + tv(standardize(x2))",
    "y ~ x1.rank() + tv(1)",
]
both = pytest.mark.parametrize("smoother", ["kernel", "penalized"])


@both
@pytest.mark.parametrize("formula", FORMULAS[:2])
@pytest.mark.parametrize("horizon", [1, 3])
def test_it_is_refitting_by_hand(smoother, formula, horizon):
    test = tvcoef.tvols(formula, DATA).backtest(
        "2006-01", horizon=horizon, step=5, smoother=smoother
    )
    assert list(test.paths.index) == list(MONTHS[72::5])
    widths = []
    for row in test.forecasts.itertuples():
        res = tvcoef.tvols(formula, DATA[: row.origin]).fit(smoother=smoother)
        ahead = res.get_forecast(horizon, DATA[row.origin : row.Index][1:])
        assert_allclose(test.paths.loc[row.origin], res.paths.iloc[-1])
        assert (row.forecast, row.actual) == pytest.approx(
            (ahead.predicted_mean[-1], DATA.loc[row.Index, "y"])
        )
        widths.append((row.upper - row.lower) / np.ptp(ahead.conf_int(obs=True)[-1]))
    assert np.median(widths) == pytest.approx(1, abs=0.3)  # Its intervals are quicker ones.


@both
@settings(max_examples=5)
@given(cut=st.integers(72, 88), formula=st.sampled_from(FORMULAS), size=st.floats(0.1, 100))
def test_later_data_change_no_earlier_row(smoother, cut, formula, size):
    changed = DATA.copy()
    changed.iloc[cut:] = size * base_data(90, seed=cut).to_numpy()[cut:]
    first, second = (
        tvcoef.tvols(formula, d).backtest(0.75, step=4, smoother=smoother)
        for d in (DATA, changed)
    )
    for name in ("paths", "forecasts"):
        assert_frame_equal(*(getattr(own, name)[: MONTHS[cut - 1]] for own in (first, second)))


def test_scores_and_reports():
    model = tvcoef.tvols(FORMULAS[0], DATA)
    test = model.backtest(bandwidth=0.4)
    table, x, y = test.forecasts, design(DATA), DATA["y"].to_numpy()
    for name, start in (("constant", lambda i: 0), ("rolling", lambda i: i - 22)):
        slow = [
            x[i] @ sm.OLS(y[start(i) : i], x[start(i) : i]).fit().params for i in range(45, 90)
        ]
        assert_allclose(table[name], slow)
    errors = table[["forecast", "constant"]].sub(table["actual"], axis=0) ** 2
    hac = {"maxlags": 3, "use_correction": True}
    slow = sm.OLS(errors["forecast"] - errors["constant"], np.ones(45)).fit(
        cov_type="HAC", cov_kwds=hac, use_t=True
    )
    assert_allclose(
        test.scores.loc["constant", ["statistic", "pvalue"]], [*slow.tvalues, *slow.pvalues]
    )
    assert_allclose(test.scores["rmse"][:2], np.sqrt(errors.mean()))
    assert (
        test.scores.loc["model", "coverage"]
        == table["actual"].between(table["lower"], table["upper"]).mean()
    )
    assert "Taken as known: x1, x2" in str(test)
    assert_allclose(test.plot().axes[1].lines[1].get_ydata(), test.paths["x2"])
    assert_frame_equal(model.backtest(n_jobs=2, bandwidth=0.4).forecasts, table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 0.01}, "at least 7 rows"),
        ({"start": "2030"}, "one to forecast"),
        ({"horizon": 60}, "No row lies"),
        ({"step": 0}, "whole number"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(tvcoef.TVCoefError, match=message):
        tvcoef.tvols(FORMULAS[0], DATA).backtest(**options, bandwidth=0.4)


@pytest.mark.parametrize(
    "options",
    [{}, {"bandwidth": pd.Timedelta(days=900)}, {"smoother": "penalized", "df": {"x2": 4}}],
)
def test_appending_is_fitting_all_the_rows(options, tmp_path):
    formula = "y ~ center(x1) + g + lag(y) + tv(1, x2)"
    frame = DATA.assign(g=pd.Categorical(["b", "a"] * 45, ["b", "a"]))
    tvcoef.tvols(formula, frame[:80]).fit(**options).save(tmp_path / "fit")
    longer = tvcoef.load(tmp_path / "fit").append(frame[80:85]).append(frame[85:])
    assert_frame_equal(
        longer.paths, tvcoef.tvols(formula, frame).fit(**options).paths, check_freq=False
    )


def test_appending_arrays_and_bad_rows():
    y, x = DATA["y"].to_numpy(), design(DATA)
    assert_same_fit(
        tvcoef.TVOLS(y[:80], x[:80]).fit().append(y[80:], x[80:]), tvcoef.TVOLS(y, x).fit()
    )
    assert_same_fit(
        tvcoef.TVAutoReg(y[:80], 1).fit().append(y[80:]), tvcoef.TVAutoReg(y, 1).fit()
    )
    res = tvcoef.tvols(FORMULAS[0], DATA[:80]).fit(bandwidth=0.4)
    with pytest.raises(tvcoef.TimeError, match="after 2006-08-01"):
        res.append(DATA[79:])
    with pytest.raises(tvcoef.DataError, match="lack 'y'"):
        res.append(DATA[80:].drop(columns="y"))
