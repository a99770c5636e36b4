"""From the options of ``fit`` to a method, a bandwidth and estimates."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from tvcoef._limits import VARYING
from tvcoef._options import is_number, one_of, warn, whole_number
from tvcoef.data.sample import Sample
from tvcoef.dependence.covariance import Tuning
from tvcoef.dependence.error_model import rule_bandwidth
from tvcoef.exceptions import BandwidthWarning, TVCoefError
from tvcoef.inference.analysis import Analysis, Fit
from tvcoef.inference.evidence import COVARIANCES
from tvcoef.results.explaining import explaining, smallest_in_words
from tvcoef.selection.bandwidth import GCV, Search
from tvcoef.selection.choice import KernelChoice
from tvcoef.selection.identification import automatic_method
from tvcoef.smoothing.kernel.regression import Layout, Method
from tvcoef.smoothing.kernels import KERNELS

#: Beyond this the weights are all but flat, so other units were probably meant.
_WIDEST_EXPECTED = 2.0


def estimate(
    sample: Sample, bandwidth: Any, kernel: str, method: str, cov_type: str, cov_kwds: Any
) -> Analysis:
    """Settle the method, then the bandwidth, and fit."""
    check_names(kernel, method, cov_type)
    tuning = _tuning(sample, cov_kwds)
    layout = layout_of(sample, kernel, "profile")
    given = given_bandwidth(sample, layout, bandwidth)
    if method == "auto":
        method = automatic_method(layout, given)
    if method == "average":
        VARYING.check(len(sample.x), "method='average' lets every column vary, so it")
        layout = layout_of(sample, kernel, "average")
    chosen_by = "rule" if given is None or str(bandwidth) == "rule" else "given"
    criterion, search = GCV(layout, sample.y), None
    if given is None and sample.varying.any():
        chosen_by, search = "gcv", search_bandwidth(sample, criterion)
    share = search.best if search else given or rule_bandwidth(sample.nobs)
    with explaining(sample, layout, share):
        regression = layout.at(share)
        paths, slopes = regression.estimate(sample.y)
    choice = KernelChoice(share, chosen_by, search, kernel, layout.method, cov_type, tuning)
    known = {"criterion": criterion, "regression": regression}
    return Analysis(sample.observations, Fit(choice, paths, slopes), known)


def check_names(kernel: str, method: str, cov_type: str) -> None:
    """Check the options that do not depend on the data."""
    one_of("kernel", kernel, KERNELS)
    one_of("method", method, ("auto", "average", "profile"))
    one_of("cov_type", cov_type, COVARIANCES)


def layout_of(sample: Sample, kernel: str, method: Method) -> Layout:
    """Give a sample's design as the array layers take it."""
    chosen = KERNELS[one_of("kernel", kernel, KERNELS)]
    return Layout(sample.x, sample.span.t, sample.varying, chosen, method)


def search_bandwidth(sample: Sample, criterion: GCV) -> Search:
    """Minimise GCV."""
    with explaining(sample, criterion.layout):
        return criterion.search()


def given_bandwidth(sample: Sample, layout: Layout, bandwidth: Any) -> float | None:
    """Turn the `bandwidth` option into a share of the span; None stands for GCV."""
    if isinstance(bandwidth, str) and bandwidth in ("gcv", "rule"):
        return None if bandwidth == "gcv" else rule_bandwidth(sample.nobs)
    share = _share(sample, "bandwidth", bandwidth, ("gcv", "rule"))
    if not 0 < share < np.inf:
        raise TVCoefError(
            f"The bandwidth must be positive and finite, not {bandwidth!r}. "
            f"{smallest_in_words(sample, layout)}"
        )
    if share > _WIDEST_EXPECTED:
        warn(
            BandwidthWarning(
                f"The bandwidth is {share:g} times the whole span, so the paths are "
                "straight lines. It is a share of the span, not a count of rows: 0.1 "
                f"means {sample.span.reach(0.1)}."
            )
        )
    return share


def _share(sample: Sample, name: str, value: Any, words: tuple[str, ...] = ()) -> float:
    share = float(value) if is_number(value) else sample.span.share(value)
    if share is None:
        choices = "".join(f"{word!r}, " for word in words)
        raise TVCoefError(
            f"{name} must be {choices}a share of the span such as 0.2, or a duration "
            f"such as '90D', '18M' or '5Y', not {value!r}."
        )
    return share


def _tuning(sample: Sample, cov_kwds: Any) -> Tuning:
    if not isinstance(cov_kwds, Mapping | None):
        raise TVCoefError(f"cov_kwds must be a dict such as {{'lags': 4}}, not {cov_kwds!r}.")
    tuning: dict[str, Any] = {}
    for key, value in (cov_kwds or {}).items():
        one_of("Each key of cov_kwds", key, [field.name for field in fields(Tuning)])
        if value is None:
            continue
        if key == "lags":
            tuning[key] = whole_number("lags", value, 0)
            is_valid, limit = value < sample.nobs / 2, "under half the number of rows"
        else:
            tuning[key] = _share(sample, key, value)
            is_valid, limit = 0 < tuning[key] < np.inf, "positive and finite"
        if not is_valid:
            raise TVCoefError(f"In cov_kwds, {key} must be {limit}, not {value!r}.")
    return Tuning(**tuning)
