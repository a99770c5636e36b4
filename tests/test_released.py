"""Programs and files from earlier releases keep working."""

import json
import pickle
from inspect import Parameter

import pytest
from numpy.testing import assert_allclose

import tvcoef
from tests.releases import v0_1, v0_2
from tests.releases.names import public_names

FIGURES = json.loads((v0_1.FOLDER / "figures.json").read_text())
FIGURES_0_2 = json.loads((v0_2.FOLDER / "figures.json").read_text())
GIVEN = [name for name in v0_1.FITS if name != "searched"]
EMPTY = repr(Parameter.empty)
#: A signature that said nothing may be replaced by the arguments that it passed on.
ANYTHING = [["args", "VAR_POSITIONAL", EMPTY], ["kwargs", "VAR_KEYWORD", EMPTY]]
#: These now default to None. A ratio is then compared with 1, and all else with 0 as before; a
#: projection's only impulse and response need not be named.
NOW_OPTIONAL = {"tvcoef.Curve.excludes": 1, "tvcoef.Responses.plot_heatmap": 2}


@pytest.mark.parametrize("release", [v0_1, v0_2], ids=["0.1.0", "0.2.0"])
def test_released_names_and_arguments_remain(release):
    now = public_names()
    for name, before in json.loads((release.FOLDER / "names.json").read_text()).items():
        assert name in now
        if before is not None and before != ANYTHING:
            known = [parameter[0] for parameter in before]
            for parameter in before[: NOW_OPTIONAL.get(name, 0)]:
                parameter[2] = "None"
            assert [p for p in now[name] if p[0] in known] == before, name
            added = [p for p in now[name] if p[0] not in known]
            assert all(kind == "KEYWORD_ONLY" and "_empty" not in d for _, kind, d in added)


@pytest.mark.parametrize("name", GIVEN)
def test_estimates_at_a_given_bandwidth_are_as_released(name):
    ours = v0_1.estimates(name, v0_1.FITS[name]())
    assert_allclose(ours, FIGURES[name]["estimates"], rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("name", v0_1.FITS)
def test_released_files_open_whole_and_can_be_saved_again(name):
    full, slim = (tvcoef.load(v0_1.FOLDER / f"{name}{s}.pickle") for s in ("", "-slim"))
    for res in (full, slim, *pickle.loads(pickle.dumps((full, slim)))):
        assert_allclose(v0_1.estimates(name, res), FIGURES[name]["estimates"], atol=1e-10)
    for res in (slim, pickle.loads(pickle.dumps(slim))):
        assert_allclose(v0_1.inference(name, res), FIGURES[name]["inference"])
        assert "No. Observations" in str(res.summary())
    assert full.bands(draws=19).shape == (full.nobs, 3 * len(full.params))
    assert "No. Observations" in str(full.summary(draws=19))


def test_a_released_test_and_model_open():
    test, model = tvcoef.load(v0_1.FOLDER / "others.pickle")
    assert (test.pvalue, len(test.null_draws)) == (0.05, 19)
    assert "x2 does not change" in str(test)
    ours = v0_1.estimates("lagged", model.fit(bandwidth="2Y"))
    assert_allclose(ours, FIGURES["lagged"]["estimates"], atol=1e-10)


def assert_as_in_0_2(res, name, rtol, atol, part="estimates"):
    # The last figure is of a second step ahead, where 0.2.0 lagged the mean of a count.
    ours, theirs = getattr(v0_2, part)(res), FIGURES_0_2[name][part]
    assert_allclose(ours[:-1], theirs[:-1], rtol, atol)
    assert_allclose(ours[-1], theirs[-1], 0.02 if name == "negative-binomial" else rtol, atol)


@pytest.mark.parametrize("name", v0_2.GIVEN)
def test_estimates_at_a_given_smoothness_are_those_of_0_2(name):
    saved = tvcoef.load(v0_2.FOLDER / "models.pickle")[name]
    for res in (v0_2.fit(name), saved.fit(**v0_2.GIVEN[name][1])):
        assert_as_in_0_2(res, name, 1e-6, 1e-7)


@pytest.mark.parametrize("name", v0_2.GIVEN | v0_2.CHOSEN)
def test_files_of_0_2_open_whole_and_can_be_saved_again(name):
    full, slim = (tvcoef.load(v0_2.FOLDER / f"{name}{s}.pickle") for s in ("", "-slim"))
    for res in (full, slim, *pickle.loads(pickle.dumps((full, slim)))):
        assert_as_in_0_2(res, name, 1e-7, 1e-9)
    for res in (slim, pickle.loads(pickle.dumps(slim))):
        assert_as_in_0_2(res, name, 1e-7, 1e-9, "inference")
        assert "No. Observations" in str(res.summary())
        assert res.get_forecast(2, v0_2.FUTURE).summary_frame().notna().all(axis=None)
    assert full.bands(draws=19).shape == (full.nobs, 3 * full.params.size)
    assert "No. Observations" in str(full.summary(draws=19))


@pytest.mark.parametrize("name", FIGURES_0_2["others"])
def test_other_pickles_of_0_2_open(name):
    value = pickle.loads(tvcoef.load(v0_2.FOLDER / "others.pickle")[name])
    assert_allclose(v0_2.shown(value), FIGURES_0_2["others"][name], atol=1e-9)
    assert repr(value)
