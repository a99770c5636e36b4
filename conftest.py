"""Settings shared by the tests and by the examples in docstrings."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The tests run in parallel.
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import settings

import tvcoef

settings.register_profile(
    "quick", max_examples=30, deadline=None, derandomize=True, database=None
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _tvcoef_in_examples(doctest_namespace):
    doctest_namespace["tvcoef"] = tvcoef
