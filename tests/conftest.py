"""Fixtures."""

import os
import sys
from pathlib import Path

import pandas as pd
import pytest

import tvcoef
from tests.reference import base_data


@pytest.fixture
def data():
    return base_data()


@pytest.fixture(scope="session")
def real_data():
    def find(name):
        path = Path(os.environ.get("TVCOEF_DATA", "")) / name
        if not path.is_file():
            reason = f"{name} is not in the folder that TVCOEF_DATA names"
            (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
        return path

    return find


@pytest.fixture(scope="session")
def chicago(real_data):
    return pd.read_csv(real_data("chicago.csv")).set_axis(pd.date_range("1987", "2000-12-31"))


@pytest.fixture(scope="session")
def hong_kong_file(real_data):
    return real_data("hk_data.RData")


@pytest.fixture(scope="session")
def hong_kong(hong_kong_file):
    return tvcoef.datasets.hong_kong.load_pandas(standardize=True).data


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
