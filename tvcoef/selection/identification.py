"""What a design can support: averaging, a varying term, a narrow window."""

import numpy as np

from tvcoef._limits import VARYING
from tvcoef._typing import Array, Mask
from tvcoef.dependence.volatility import rule_bandwidth
from tvcoef.smoothing.grid import Grid
from tvcoef.smoothing.kernel.regression import Layout, Method
from tvcoef.smoothing.rank import UnidentifiedError
from tvcoef.smoothing.windows import Windows

#: Averaging is abandoned where a window's information about some combination
#: of coefficients is this many times less than the whole sample would suggest.
MAX_INFLATION = 1e4
ROWS_PER_UNKNOWN = 3


def bandwidth_holding(times: Array, count: int) -> float:
    """Give the bandwidth above which every window holds `count` observations."""
    count = min(count, len(times))
    starts, ends = times[: len(times) - count + 1], times[count - 1 :]
    nearest = np.searchsorted((starts + ends) / 2, times)
    options = np.clip([nearest - 1, nearest], 0, len(starts) - 1)
    reach = np.maximum(times - starts[options], ends[options] - times)
    return float(reach.min(axis=0).max())


def roomy_bandwidth(layout: Layout) -> float:
    """Give the least bandwidth with half as many rows again as unknowns."""
    return 1.001 * bandwidth_holding(layout.times, 3 * int(layout.varying.sum()) + 1)


def pilot_bandwidth(layout: Layout) -> float:
    """Give the undersmoothing bandwidth at which dependence is first estimated."""
    return max(0.6 * rule_bandwidth(layout.nobs), roomy_bandwidth(layout))


def can_average(layout: Layout, bandwidth: float | None) -> bool:
    """Tell whether the all-varying fit is well conditioned.

    It is judged at the pilot bandwidth or a smaller given one, so that a wide
    window cannot make a step dummy look as if it could vary.
    """
    pilot = 0.6 * rule_bandwidth(layout.nobs)
    needed = ROWS_PER_UNKNOWN * 2 * len(layout.x)
    if len(layout.x) > VARYING.most or needed > layout.nobs:
        return False
    if bandwidth_holding(layout.times, needed) > pilot:
        return False
    return inflation(layout.all_varying, min(bandwidth or pilot, pilot)) < MAX_INFLATION


def automatic_method(layout: Layout, bandwidth: float | None) -> Method:
    """Average the constants where every column can vary, and else profile them."""
    varying = layout.varying
    averages = varying.all() or (varying.any() and can_average(layout, bandwidth))
    return "average" if averages else "profile"


def inflation(layout: Layout, bandwidth: float) -> float:
    """Give the worst ratio of a local variance to that under the global design."""
    at = Grid.coarse(layout.times, bandwidth).times
    smoother = layout.at(bandwidth).smoother
    try:
        gain = smoother.gain(at)[: smoother.width]
    except UnidentifiedError:
        return np.inf
    inverse = np.moveaxis(gain, -1, 0) @ np.linalg.inv(layout.design.basis)
    totals = Windows(layout.times, at, bandwidth, layout.kernel).totals
    return float((np.linalg.eigvalsh(inverse)[:, -1] * totals).max())


def is_identified(layout: Layout, bandwidth: float) -> bool:
    """Tell whether every coefficient can be estimated at a bandwidth."""
    try:
        layout.at(bandwidth).estimate(np.zeros(layout.nobs))
    except UnidentifiedError:
        return False
    return True


def can_vary(layout: Layout, bandwidth: float) -> bool:
    """Tell whether the varying columns are identified, at the pilot bandwidth too."""
    if layout.varying.sum() > VARYING.most or roomy_bandwidth(layout) > max(bandwidth, 0.5):
        return False
    return is_identified(layout, min(bandwidth, pilot_bandwidth(layout)))


def freest(layout: Layout, terms: Mask, bandwidth: float | None) -> Layout:
    """Let as many (terms, columns) vary as can, trying them in the order given."""
    if layout.varying.all() or can_average(layout, bandwidth):
        return layout.all_varying
    free = layout.with_varying(layout.varying)
    for columns in terms:
        wider = layout.with_varying(free.varying | columns)
        if can_vary(wider, bandwidth or pilot_bandwidth(wider)):
            free = wider
    return free


def smallest_bandwidth(layout: Layout) -> float | None:
    """Find the least workable bandwidth to two digits; None if none up to 1 works."""
    needed = layout.varying.sum() if layout.method == "profile" else len(layout.x)
    low = bandwidth_holding(layout.times, max(2 * int(needed), 2))
    decades = range(int(np.floor(np.log10(low))) - 1, 0)
    steps = [round(m * 10.0**e, -e) for e in decades for m in range(10, 100)]
    steps = [step for step in steps if low < step <= 1]
    # Double the step until a bandwidth works, then bisect.
    failed, works = -1, 0
    while works < len(steps) and not is_identified(layout, steps[works]):
        if works == len(steps) - 1:
            return None
        failed, works = works, min(2 * works + 1, len(steps) - 1)
    while works - failed > 1:
        middle = (works + failed) // 2
        if is_identified(layout, steps[middle]):
            works = middle
        else:
            failed = middle
    return steps[works] if steps else None
