"""Generators of the Monte Carlo designs."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.special import eval_legendre

from tvcoef._typing import Array

_BURN_IN = 200


@dataclass(frozen=True)
class Draw:
    """The parts of y = sum of paths times columns, plus errors.

    A path without a column is the intercept or the lagged response. `change` is the
    design's own departure of the tested path from constancy.
    """

    paths: dict[str, Array]
    columns: dict[str, Array]
    errors: Array
    tested: str = "x1"
    extra: dict[str, Array] = field(default_factory=dict)
    change: Array | float = 0.0


Generator = Callable[[Array, np.random.Generator], Draw]
LAGGED = "lag(y, 1)"


def recursion(slope: Array | float, shocks: Array) -> Array:
    """Run v[i] = slope[i] v[i - 1] + shocks[i] from zero."""
    slopes = np.broadcast_to(slope, shocks.shape).tolist()
    value, values = 0.0, []
    for a, shock in zip(slopes, shocks.tolist(), strict=True):
        value = a * value + shock
        values.append(value)
    return np.array(values)


def _filtered(lags: dict[int, float], shocks: Array) -> Array:
    from scipy.signal import lfilter

    polynomial = np.zeros(max(lags) + 1)
    polynomial[[0, *lags]] = [1, *(-a for a in lags.values())]
    return lfilter([1], polynomial, shocks)[_BURN_IN:]


def _gaussian_ar(r: float, t: Array, rng: np.random.Generator) -> Array:
    return _filtered({1: r}, rng.normal(0, np.sqrt(1 - r**2), len(t) + _BURN_IN))


def _variance_break(t: Array, rng: np.random.Generator) -> Array:
    noise = _filtered({1: 0.3}, rng.standard_t(5, len(t) + _BURN_IN))
    return noise * np.where(t > 0.6, 1.125, 0.375)


def _weekly(t: Array, rng: np.random.Generator) -> Array:
    lags = {1: 0.3, 7: 0.45, 8: -0.3 * 0.45}
    return _filtered(lags, rng.normal(0, 0.85, len(t) + _BURN_IN))


def _drifting(t: Array, rng: np.random.Generator) -> Array:
    return recursion(-0.2 + 0.9 * t, rng.standard_normal(len(t)))


def _standard(
    t: Array,
    rng: np.random.Generator,
    r: float = 0.5,
    errors: Callable[[Array, np.random.Generator], Array] | None = None,
    level: bool = False,
    trending: bool = False,
    size: float = 0.25,
) -> Draw:
    columns = {name: _gaussian_ar(r, t, rng) for name in ("x1", "x2")}
    if trending:
        columns = {name: x * (1 + t) + 5 + 3 * t for name, x in columns.items()}
    paths = {
        "Intercept": np.ones_like(t) if level else np.sin(np.pi * t),
        "x1": np.ones_like(t),
        "x2": (2 * t - 1) ** 2,
    }
    noise = errors(t, rng) if errors else _gaussian_ar(r, t, rng)
    tested = "Intercept" if level else "x1"
    return Draw(paths, columns, noise, tested, change=size * np.sin(2 * np.pi * t))


def _legendre_processes(t: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Give the five regressors and the errors of section 4.6, and the errors' signs."""
    memory = 30  # The coefficients are at most 1/4, and 4^-30 is below rounding.
    signs = rng.choice([-1.0, 1.0], size=(6, len(t) + memory))
    mixing = 0.2 ** np.abs(np.subtract.outer(np.arange(5), np.arange(5)))
    shocks = np.vstack([mixing @ signs[:5], signs[5]])
    slopes = eval_legendre(np.arange(1, 7)[:, None], 2 * t - 1) / 4
    processes = np.zeros((6, len(t)))
    for start in range(memory + 1):
        processes = slopes * processes + shocks[:, start : start + len(t)]
    return processes, signs[5, memory:]


def _paper(t: Array, rng: np.random.Generator, lagged: bool) -> Draw:
    processes, signs = _legendre_processes(t, rng)
    x1, x2, x3, x4, x5, e = processes
    if lagged:
        paths = {
            LAGGED: 0.4 * np.sin(2 * np.pi * t),
            "x1": np.full_like(t, 0.3),
            "x2": 0.4 * (2 * t - 1) ** 3,
        }
        errors = np.exp(0.5 * t - 2) * signs
    else:
        paths = {
            "Intercept": (2 * t - 1) ** 2,
            "x1": np.full_like(t, 2.0),
            "x2": 2 * np.log(t + 1),
        }
        errors = 0.5 * np.hypot(x2, x3) * e
    extra = {"x3": x3, "x4": x4, "x5": x5}
    return Draw(paths, {"x1": x1, "x2": x2}, errors, extra=extra)


def _ar_arch(t: Array, rng: np.random.Generator) -> Draw:
    value, values = 0.0, []
    for shock in rng.standard_normal(len(t) + _BURN_IN).tolist():
        value = (1 + 0.25 * value**2) ** 0.5 * shock
        values.append(value)
    scale = 0.25 * (1 + 1 / (1 + np.exp(3 - 6 * t)))
    errors = scale * np.array(values[_BURN_IN:])
    return Draw({LAGGED: np.full_like(t, 0.5)}, {}, errors, tested=LAGGED)


def _varied(
    base: Draw, intercept: Array | float, x2: Array | float, change: Array | float
) -> Draw:
    """Give a standard design other paths."""
    one = base.paths["x1"]
    return replace(
        base, paths={"Intercept": intercept * one, "x1": one, "x2": x2 * one}, change=change
    )


def _drift(t: Array, rng: np.random.Generator) -> Draw:
    return replace(_standard(t, rng), change=(t - 0.5) / 2)


def _seasonal(t: Array, rng: np.random.Generator) -> Draw:
    return _varied(_standard(t, rng), 1.5 * np.sin(8 * np.pi * t), 0.3, 0.4 * (t - 0.5))


def _macro(t: Array, rng: np.random.Generator) -> Draw:
    levels = {"x1": 5 + 2 * _gaussian_ar(0.95, t, rng), "x2": 3 + 2 * _gaussian_ar(0.9, t, rng)}
    return _varied(replace(_standard(t, rng), columns=levels), 1, 0.5, np.tanh(6 * t - 3) / 4)


def _persistence(t: Array, rng: np.random.Generator) -> Draw:
    constants = {"Intercept": 1.5, LAGGED: 0.5, "x2": -0.3}
    paths = {name: np.full_like(t, b) for name, b in constants.items()}
    columns, errors = {"x2": _gaussian_ar(0.5, t, rng)}, rng.standard_normal(len(t))
    return Draw(paths, columns, errors, LAGGED, change=-np.cos(2 * np.pi * t) / 4)


def _walk(t: Array, rng: np.random.Generator) -> Draw:
    walks = rng.normal(0, len(t) ** -0.5, (3, len(t))).cumsum(axis=1)
    base = _standard(t, rng, errors=partial(_gaussian_ar, 0))
    return _varied(base, 0.5 * walks[0], 0.2 * walks[2], 0.6 * (walks[1] - walks[1].mean()))


def _break(t: Array, rng: np.random.Generator) -> Draw:
    return _varied(_standard(t, rng), 0.5, 0.5, np.where(t > 0.6, 0.24, -0.16))


def _moderation(t: Array, rng: np.random.Generator) -> Draw:
    base = _varied(_standard(t, rng), 0.5, 0.5, 0.6 * (t - 0.5))
    return replace(base, errors=base.errors * np.where(t < 0.5, 1.5, 0.5))


def _garch(t: Array, rng: np.random.Generator) -> Array:
    """Give GARCH(1, 1) returns of unit variance, in Student's t with six df."""
    shocks = rng.standard_t(6, len(t) + _BURN_IN) * np.sqrt(4 / 6)
    variances = recursion(0.85 + 0.1 * np.roll(shocks, 1) ** 2, np.full(len(shocks), 0.05))
    return (np.sqrt(variances) * shocks)[_BURN_IN:]


def _beta(t: Array, rng: np.random.Generator) -> Draw:
    columns = {name: _garch(t, rng) for name in ("x1", "x2")}
    base = Draw({"x1": np.ones_like(t)}, columns, 0.7 * _garch(t, rng))
    return _varied(base, 0, 0.2, 0.17 * np.sin(5 * np.pi * t))


def _flat(t: Array, rng: np.random.Generator) -> Draw:
    return _varied(_standard(t, rng), 0.5, 0.5, 0)


GENERATORS: dict[str, Generator] = {
    "paper-i": partial(_paper, lagged=False),
    "paper-ii": partial(_paper, lagged=True),
    "ar-arch": _ar_arch,
    "independent": partial(_standard, r=0.0),
    "ar5": _standard,
    "ar5-level": partial(_standard, level=True),
    "ar8": partial(_standard, r=0.8, size=0.4),
    "ar8-level": partial(_standard, r=0.8, level=True),
    "short": _standard,
    "variance-break": partial(_standard, errors=_variance_break),
    "trending": partial(_standard, trending=True),
    "weekly": partial(_standard, errors=_weekly),
    "drifting": partial(_standard, errors=_drifting),
    "drifting-level": partial(_standard, errors=_drifting, level=True),
    "drift": _drift,
    "seasonal": _seasonal,
    "macro": _macro,
    "persistence": _persistence,
    "walk": _walk,
    "break": _break,
    "moderation": _moderation,
    "beta": _beta,
    "flat": _flat,
}
#: The number of rows, where it is not 500.
LENGTHS = {
    "short": 200,
    "seasonal": 730,
    "macro": 200,
    "persistence": 200,
    "walk": 300,
    "moderation": 240,
    "beta": 600,
}
