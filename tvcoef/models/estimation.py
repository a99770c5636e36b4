"""From the options of ``fit`` to a method, a bandwidth and estimates."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from tvcoef._limits import VARYING
from tvcoef._options import is_number, listing, one_of, warn, whole_number
from tvcoef._typing import Array
from tvcoef.data.sample import Sample
from tvcoef.dependence.covariance import Tuning
from tvcoef.dependence.error_model import rule_bandwidth
from tvcoef.exceptions import BandwidthWarning, IdentificationError, TVCoefError
from tvcoef.inference.evidence import COVARIANCES
from tvcoef.selection.bandwidth import GCV, Search
from tvcoef.selection.identification import can_average, smallest_bandwidth
from tvcoef.smoothing.kernels import KERNELS
from tvcoef.smoothing.partial import Layout, Method
from tvcoef.smoothing.rank import UnidentifiedError

#: Beyond this the weights are all but flat, so other units were probably meant.
_WIDEST_EXPECTED = 2.0


@dataclass(frozen=True)
class Fit:
    """The settled options and the (p, n) paths and slopes that they gave."""

    bandwidth: float
    chosen_by: str
    search: Search | None
    kernel: str
    method: Method
    cov_type: str
    tuning: Tuning
    paths: Array
    slopes: Array


def estimate(
    sample: Sample, bandwidth: Any, kernel: str, method: str, cov_type: str, cov_kwds: Any
) -> tuple[Fit, GCV]:
    """Settle the method, then the bandwidth, and fit. The criterion can be reused."""
    check_names(kernel, method, cov_type)
    tuning = _tuning(sample, cov_kwds)
    layout = layout_of(sample, kernel, "profile")
    given = given_bandwidth(sample, layout, bandwidth)
    if method == "auto":
        varying = sample.varying
        averages = varying.all() or (varying.any() and can_average(layout, given))
        method = "average" if averages else "profile"
    if method == "average":
        VARYING.check(len(sample.x), "method='average' lets every column vary, so it")
        layout = layout_of(sample, kernel, "average")
    chosen_by = "rule" if given is None or str(bandwidth) == "rule" else "given"
    criterion, search = GCV(layout, sample.y), None
    if given is None and sample.varying.any():
        chosen_by, search = "gcv", search_bandwidth(sample, criterion)
    share = search.best if search else given or rule_bandwidth(sample.nobs)
    with explaining(sample, layout, share):
        paths, slopes = layout.at(share).estimate(sample.y)
    fit = Fit(share, chosen_by, search, kernel, layout.method, cov_type, tuning, paths, slopes)
    return fit, criterion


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
            f"{_smallest(sample, layout)}"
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


@contextmanager
def explaining(
    sample: Sample, layout: Layout, bandwidth: float | None = None, way_out: str = ""
) -> Iterator[None]:
    """Turn a singular fit into an error that names the columns and the dates."""
    try:
        yield
    except UnidentifiedError as error:
        columns = error.columns
        if len(columns) != len(layout.x):
            columns = layout.varying.copy()
            columns[layout.varying] = error.columns
        names, span = listing(sample.named(columns)), sample.span
        if error.time is None:
            raise IdentificationError(
                f"{names} cannot be told apart from the varying terms, from "
                f"{' to '.join(span.ends)}: a varying intercept, for one, already holds "
                "any trend. Drop it, or make the varying term constant."
            ) from None
        if not way_out:
            way_out = _smallest(sample, layout) if bandwidth else ""
            if (columns & ~layout.varying).any() and layout.method == "average":
                way_out += " Use method='profile', which does not let constants vary."
            way_out += (
                " A term that stands still for long stretches, such as a step dummy, "
                "cannot vary: move it out of tv()."
            )
        raise IdentificationError(
            f"The coefficients of {names} cannot be estimated in "
            f"{span.window(error.time, error.bandwidth)}: it has too few rows, or the "
            f"columns are zero or collinear there. {way_out.strip()}"
        ) from None


def _smallest(sample: Sample, layout: Layout) -> str:
    smallest = smallest_bandwidth(layout)
    if smallest is None:
        return "No bandwidth up to 1 works."
    return f"The smallest workable bandwidth is {smallest:g} ({sample.span.reach(smallest)})."
