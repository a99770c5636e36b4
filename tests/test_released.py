"""Programs and files from release 0.1.0 keep working."""

import json
import pickle

import pytest
from numpy.testing import assert_allclose

import tvcoef
from tests import released

FIGURES = json.loads((released.FOLDER / "figures.json").read_text())
GIVEN = [name for name in released.FITS if name != "searched"]


def test_released_names_and_arguments_remain():
    now = released.public_names()
    for name, before in json.loads((released.FOLDER / "names.json").read_text()).items():
        assert name in now
        if before is not None:
            known = [parameter[0] for parameter in before]
            assert [p for p in now[name] if p[0] in known] == before, name
            added = [p for p in now[name] if p[0] not in known]
            assert all(kind == "KEYWORD_ONLY" and "_empty" not in d for _, kind, d in added)


@pytest.mark.parametrize("name", GIVEN)
def test_estimates_at_a_given_bandwidth_are_as_released(name):
    ours = released.estimates(name, released.FITS[name]())
    assert_allclose(ours, FIGURES[name]["estimates"], rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("name", released.FITS)
def test_released_files_open_whole_and_can_be_saved_again(name):
    full, slim = (tvcoef.load(released.FOLDER / f"{name}{s}.pickle") for s in ("", "-slim"))
    for res in (full, slim, *pickle.loads(pickle.dumps((full, slim)))):
        assert_allclose(released.estimates(name, res), FIGURES[name]["estimates"], atol=1e-10)
    for res in (slim, pickle.loads(pickle.dumps(slim))):
        assert_allclose(released.inference(name, res), FIGURES[name]["inference"])
        assert "No. Observations" in str(res.summary())
    assert full.bands(draws=19).shape == (full.nobs, 3 * len(full.params))
    assert "No. Observations" in str(full.summary(draws=19))


def test_a_released_test_and_model_open():
    test, model = tvcoef.load(released.FOLDER / "others.pickle")
    assert (test.pvalue, len(test.null_draws)) == (0.05, 19)
    assert "x2 does not change" in str(test)
    ours = released.estimates("lagged", model.fit(bandwidth="2Y"))
    assert_allclose(ours, FIGURES["lagged"]["estimates"], atol=1e-10)
