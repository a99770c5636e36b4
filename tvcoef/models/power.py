"""How large a change the constancy test could detect."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tvcoef._options import checked, is_number, one_of, probability
from tvcoef._typing import Array, Seed
from tvcoef.exceptions import TVCoefError
from tvcoef.inference.power import Change, asymptotic_power, bootstrap_power, drift
from tvcoef.inference.statistic import involved
from tvcoef.models.hypotheses import checked_draws
from tvcoef.models.testing import Tests

_CALIBRATIONS = ("bootstrap", "asymptotic")
#: The multiples of the asymptotic answer among which the bootstrap's is sought.
_MULTIPLES = np.geomspace(0.5, 32, 13)


class Power(Tests):
    """The power of the constancy test on this sample, at this bandwidth."""

    @checked
    def local_power(
        self,
        term: Any,
        change: float | Callable[[Array], Any],
        *,
        alpha: float = 0.05,
        weight: Any = "normalizer",
        calibration: str = "bootstrap",
        draws: int = 999,
        rng: Seed = 0,
    ) -> float:
        """Give the probability that the constancy test detects a given change.

        Parameters
        ----------
        term : str
            The term or column whose coefficient changes.
        change : float or callable
            The departure from constancy: a function of an array of rescaled
            times in (0, 1], or the root mean square of one cycle of a sine.
        alpha : float
            The level of the test.
        calibration : {"bootstrap", "asymptotic"}
            ``"asymptotic"`` is Proposition 3.1 of Zhang and Wu (2012), which
            promises far more than samples of usual sizes give. ``"bootstrap"``
            adds the change to simulated errors and counts rejections.
        weight, draws, rng
            As for `test_constancy`.

        Returns
        -------
        float
        """
        one_of("calibration", calibration, _CALIBRATIONS)
        alpha, rows = probability("alpha", alpha), self._rows(term)
        question, path = self._question(rows, None, weight), _change(change, len(rows))
        if calibration == "asymptotic":
            return asymptotic_power(drift(*question, path), alpha)
        drawing = checked_draws(draws, rng)
        return float(bootstrap_power(*question, path, np.ones(1), alpha, *drawing)[0])

    @checked
    def detectable_change(
        self,
        terms: Any = None,
        *,
        power: float = 0.8,
        alpha: float = 0.05,
        calibration: str = "bootstrap",
        draws: int = 499,
        rng: Seed = 0,
    ) -> pd.Series:
        """Say how large a change this sample could detect, by `local_power`.

        Parameters
        ----------
        terms : str or list of str, optional
            Terms or columns. By default all that can vary.
        power : float
            The wanted probability of rejecting constancy.
        alpha, calibration, draws, rng
            As for `local_power`.

        Returns
        -------
        Series
            For each column, the root mean square of one cycle of a sine, in the
            coefficient's units. Infinite if no change of that shape would do.
        """
        one_of("calibration", calibration, _CALIBRATIONS)
        needed = ndtri(probability("power", power, 0.8)) - ndtri(probability("alpha", alpha))
        if needed <= 0:
            raise TVCoefError(f"power must exceed alpha, but is {power}.")
        if terms is None:
            terms = [name for name, own in self._sample.terms.items() if self._freeing(own)]
        rows, sizes, cycle = self._rows(terms), [], _change(1.0, 1)
        for row in rows:
            question = self._question(row[None], None, "normalizer")
            size = np.sqrt(needed / drift(*question, cycle))
            if calibration == "bootstrap":
                tried = size * _MULTIPLES
                powers = bootstrap_power(
                    *question, cycle, tried, alpha, *checked_draws(draws, rng)
                )
                size = np.interp(power, np.maximum.accumulate(powers), tried, right=np.inf)
            sizes.append(size)
        return pd.Series(sizes, self._sample.named(involved(rows)), name="detectable_change")


def _change(change: Any, size: int) -> Change:
    def path(t: Array) -> Array:
        values = change(t) if callable(change) else change * np.sqrt(2) * np.sin(2 * np.pi * t)
        return np.broadcast_to(np.asarray(values, dtype=float), (size, len(t)))

    if callable(change) or (is_number(change) and np.isfinite(change)):
        return path
    raise TVCoefError(f"change must be a number or a function of t, not {change!r}.")
