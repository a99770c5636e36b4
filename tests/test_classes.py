"""Every model class takes the same inputs, and has the same names for the same things."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from statsmodels.genmod.families import Gamma, links
from statsmodels.iolib.summary2 import summary_col

import tvcoef
from tests.reference import base_data

MONTHS = pd.date_range("2000", periods=120, freq="MS", name="date")
DATA = base_data(120).set_axis(MONTHS).assign(y=lambda d: d["y"] + 20)
MODELS = {
    "kernel": lambda d, **k: tvcoef.TVOLS(d["y"], d[["x1", "x2"]], varying=["x1"], **k),
    "penalized": lambda d, **k: tvcoef.tvols("y ~ x2 + tv(x1)", d, **k),
    "autoreg": lambda d, **k: tvcoef.TVAutoReg(d["y"], 1, exog=d[["x1"]], **k),
    "glm": lambda d, **k: tvcoef.tvglm("y ~ x2 + tv(x1)", d, family=Gamma(links.Log()), **k),
    "var": lambda d, **k: tvcoef.TVVAR(d[["y", "x2"]], 1, exog=d[["x1"]], **k),
}
FUTURE = pd.DataFrame({"x1": [0.5, 1.0], "x2": [0.0, -1.0]})


def fit(kind, data=DATA, **keywords):
    model = MODELS[kind](data, **keywords)
    return model.fit(smoother=kind) if kind == "penalized" else model.fit()


@pytest.mark.parametrize("kind", MODELS)
def test_every_class_keeps_the_same_contract(kind, tmp_path):
    res = fit(kind)
    for other in (
        fit(kind, DATA[::-1]),
        fit(kind, DATA.astype("Float64").to_period()),
        fit(kind, pl.from_pandas(DATA), time=MONTHS.strftime("%Y-%m-%d").tolist()),
    ):
        assert_allclose(other.paths, res.paths, atol=1e-7)
    holed = DATA.mask((np.arange(120) == 0)[:, None] & [True, False, False])
    assert fit(kind, holed, missing="drop").nobs == res.nobs - 1
    with pytest.raises(tvcoef.MissingDataError):
        fit(kind, holed, missing="raise")
    with pytest.raises(TypeError, match="Did you mean 'smoother'"):
        res.model.fit(smother="kernel")

    assert res.nobs == res.model.nobs == len(res.paths) == len(res.resid)
    assert res.varying == res.model.varying
    assert "x1" in res.varying
    assert res.smoother in ("kernel", "penalized")
    for name in ("bse", "tvalues", "pvalues", "edf"):
        assert list(getattr(res, name).index) == list(res.params.index)
    assert res.conf_int().size == 2 * res.params.size
    assert res.bands(draws=19).shape == (res.nobs, 3 * res.params.size)
    assert res.fittedvalues.index.equals(res.paths.index)
    assert_allclose(res.paths_at(MONTHS[[5, 50]]), res.paths.loc[MONTHS[[5, 50]]])
    assert isinstance(res.test_constancy("x1", draws=19), tvcoef.HypothesisTest)
    assert res.plot_paths("x1", draws=19).axes

    summary, forecast = res.summary(), res.forecast(2, FUTURE)
    assert list(forecast.index) == list(pd.date_range("2010", periods=2, freq="MS"))
    assert len(res.get_forecast(2, FUTURE).summary_frame()) == 2
    assert r"\begin{tabular}" in summary.as_latex()
    assert "<table" in summary.as_html()
    assert "x1" in summary.as_csv()
    singles = list(res.equations.values()) if kind == "var" else [res]
    assert f"{singles[0].params['x1']:.4f}" in str(summary_col(singles))
    assert str(tvcoef.summary_col([res])) == str(tvcoef.summary_col(singles))

    whole = pickle.loads(pickle.dumps(res))
    assert_allclose(whole.bands(draws=19), res.bands(draws=19))
    assert pickle.loads(pickle.dumps(res.model)).varying == res.varying
    res.save(tmp_path / "fit", remove_data=True)
    for own in (whole, res, tvcoef.load(tmp_path / "fit")):
        assert str(own.summary()) == str(summary)
        assert_allclose(own.forecast(2, FUTURE), forecast)
        assert (own.resid is None) == (own is not whole)
    with pytest.raises(tvcoef.DataError, match="remove"):
        res.bands(draws=19)
