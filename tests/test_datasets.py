"""The loaders, against a server on loopback, and the simulated designs."""

import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pooch
import pytest
from statsmodels.tsa.stattools import acf

import tvcoef
from tvcoef.datasets import DESIGNS, hong_kong, simulate, us_macro

CONTENT = b"stands in for the file"


@pytest.fixture
def serve(monkeypatch, tmp_path):
    """Point the loader at paths on a local server; give the list of its requests."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            body = {"/good": CONTENT, "/corrupt": CONTENT[:-1]}.get(self.path, b"")
            self.send_response(200 if body else 404)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    def point_at(*paths, port=None):
        urls = [f"http://127.0.0.1:{port or server.server_port}/{path}" for path in paths]
        monkeypatch.setattr(hong_kong, "_URLS", urls)
        return requests

    monkeypatch.delenv("TVCOEF_DATA", raising=False)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "127.0.0.1")
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    monkeypatch.setattr(hong_kong, "_SHA256", hashlib.sha256(CONTENT).hexdigest())
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield point_at
        server.shutdown()


def test_the_file_is_downloaded_once(serve):
    requests = serve("good", "absent")
    assert hong_kong._fetch().read_bytes() == hong_kong._fetch().read_bytes() == CONTENT
    assert requests == ["/good"]


@pytest.mark.parametrize("first", ["absent", "corrupt"])
def test_the_second_address_is_the_fallback(serve, first):
    requests = serve(first, "good")
    assert hong_kong._fetch().read_bytes() == CONTENT
    assert requests == [f"/{first}", "/good"]


def test_a_corrupt_download_is_not_kept(serve, tmp_path):
    serve("corrupt", "corrupt")
    with pytest.raises(OSError, match="wrong checksum"):
        hong_kong.load_pandas()
    assert not list((tmp_path / "cache").iterdir())


def test_a_corrupt_cache_is_replaced_but_the_users_file_is_not(serve, tmp_path, monkeypatch):
    requests = serve("good")
    hong_kong._fetch().write_bytes(b"damaged")
    assert hong_kong._fetch().read_bytes() == CONTENT
    (tmp_path / "hk_data.RData").write_bytes(b"damaged")
    monkeypatch.setenv("TVCOEF_DATA", str(tmp_path))
    with pytest.raises(OSError, match="is corrupt"):
        hong_kong.load_pandas()
    assert ((tmp_path / "hk_data.RData").read_bytes(), len(requests)) == (b"damaged", 2)


@pytest.mark.parametrize("fault", ["refused", "silent"])
def test_offline_it_says_what_to_fetch_and_where_to_put_it(serve, tmp_path, monkeypatch, fault):
    monkeypatch.setattr(hong_kong, "_TIMEOUT_SECONDS", 0.1)
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        if fault == "silent":
            mute.listen()
        serve("first", "second", port=mute.getsockname()[1])
        with pytest.raises(OSError, match="could not be downloaded") as raised:
            hong_kong.load_pandas()
    for needed in (hong_kong._URLS[0], str(tmp_path / "cache"), "TVCOEF_DATA"):
        assert needed in str(raised.value)


def test_hong_kong_agrees_with_its_file(hong_kong_file):
    import rdata

    raw = rdata.read_rda(hong_kong_file, default_encoding="utf8")["hk_data"]
    data = hong_kong.load_pandas().data
    assert data.index.equals(pd.date_range("1994-01-01", "1995-12-31"))
    assert (data["admissions"] == data["circulatory"] + data["respiratory"]).all()
    assert list(data["weekday"]) == list(data.index.day_name())
    assert list(data["weekday"] == "Monday") == list(raw["w1"] == 1)
    scaled = hong_kong.load_pandas(standardize=True).data.drop(columns="weekday")
    np.testing.assert_allclose([scaled.mean(), scaled.std() - 1], 0, atol=1e-12)


def test_us_macro_is_dated_by_its_own_columns():
    data = us_macro.load_pandas().data
    assert list(data.index.year) == list(data["year"])
    assert list(data.index.quarter) == list(data["quarter"])


@pytest.mark.parametrize("design", DESIGNS[:14])
def test_a_long_simulation_recovers_its_true_paths(design):
    sim = simulate(design, 100_000, amplitude=0.25, rng=1)
    paths = tvcoef.tvols(sim.formula, sim.data).fit(bandwidth=0.1).paths
    assert list(paths) == list(sim.paths)
    tolerance = 0.25 if design == "trending" else 0.05  # Its intercept is far from the data.
    assert ((paths - sim.paths).abs().mean() < tolerance).all()
    assert np.ptp(sim.paths[sim.tested]) == pytest.approx(0.5)


@pytest.mark.parametrize("design", DESIGNS[14:])
def test_the_designs_for_paths_have_their_stated_paths(design):
    sim, still = simulate(design, 20_000, change=1, rng=1), simulate(design, rng=1)
    paths = tvcoef.tvols(sim.formula, sim.data).fit(smoother="penalized").paths
    assert (paths - sim.paths)[sim.tested].abs().mean() < 0.05
    assert np.ptp(still.paths[still.tested]) == 0
    assert (np.ptp(sim.paths[sim.tested]) > 0.3) == (design != "flat")


@pytest.mark.parametrize(
    ("design", "lag", "expected"),
    [("independent", 1, 0), ("ar5", 1, 0.5), ("ar8-level", 2, 0.64), ("weekly", 7, 0.45)],
)
def test_the_errors_have_their_stated_autocorrelation(design, lag, expected):
    sim = simulate(design, 50_000)
    errors = sim.data["y"] - (sim.data.assign(Intercept=1) * sim.paths).sum(axis=1)
    assert acf(errors, nlags=lag)[lag] == pytest.approx(expected, abs=0.02)
    assert errors.std() == pytest.approx(1, abs=0.03)
