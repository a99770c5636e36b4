"""Fixtures."""

import os
from pathlib import Path

import pytest

import tvcoef
from tests.reference import base_data


@pytest.fixture
def data():
    return base_data()


@pytest.fixture(scope="session")
def hong_kong_file():
    path = Path(os.environ.get("TVCOEF_DATA", "")) / "hk_data.RData"
    if not path.is_file():
        reason = "hk_data.RData is not in the folder that TVCOEF_DATA names"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return path


@pytest.fixture(scope="session")
def hong_kong(hong_kong_file):
    return tvcoef.datasets.hong_kong.load_pandas(standardize=True).data
