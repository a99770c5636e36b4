"""Simulated data with known paths."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tvcoef._limits import ROWS
from tvcoef._options import checked, one_of, whole_number
from tvcoef._typing import Seed
from tvcoef.datasets._designs import GENERATORS, LAGGED, LENGTHS, recursion

#: The names of the designs.
DESIGNS = tuple(GENERATORS)


@dataclass(frozen=True, eq=False)
class Simulation:
    """Made-up data, and the truth behind them.

    Attributes
    ----------
    data : DataFrame
        The response `y` and the regressors.
    paths : DataFrame
        The true coefficients, under the names that a fit gives them.
    tested : str
        The term whose constancy the design is meant to test.
    """

    data: pd.DataFrame
    paths: pd.DataFrame
    tested: str

    @property
    def formula(self) -> str:
        """The formula in which all the true terms vary."""
        terms = ", ".join("1" if name == "Intercept" else name for name in self.paths)
        return f"y ~ {'' if 'Intercept' in self.paths else '0 + '}tv({terms})"


@checked
def simulate(
    design: str = "ar5",
    nobs: int | None = None,
    *,
    amplitude: float = 0.0,
    rng: Seed = 0,
    change: float = 0.0,
) -> Simulation:
    """Draw one of the designs on which the tests are calibrated.

    Parameters
    ----------
    design : str
        One of `DESIGNS`.
    nobs : int, optional
        The number of rows: by default the design's own, which is mostly 500.
    amplitude : float
        The tested coefficient, constant by default, gets this multiple of
        sin(2 pi t) added to it.
    rng : int, Generator or None
        The seed.
    change : float
        The tested coefficient also gets this multiple of the design's own change,
        such as a drift or a break. The accuracy benchmark uses 1.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> sim = tvcoef.datasets.simulate("weekly", rng=3)
    >>> sim.formula, sim.tested, sim.data.shape
    ('y ~ tv(1, x1, x2)', 'x1', (500, 3))
    """
    generate = GENERATORS[one_of("design", design, GENERATORS)]
    if nobs is None:
        nobs = LENGTHS.get(design, 500)
    ROWS.check(whole_number("nobs", nobs, 1), "This simulation")
    t = np.arange(1, nobs + 1) / nobs
    draw = generate(t, np.random.default_rng(rng))
    tested = draw.paths[draw.tested] + amplitude * np.sin(2 * np.pi * t) + change * draw.change
    paths = draw.paths | {draw.tested: tested}
    y = draw.errors + sum(paths[n] * draw.columns.get(n, 1.0) for n in paths if n != LAGGED)
    if LAGGED in paths:
        y = recursion(paths[LAGGED], y)
    data = pd.DataFrame({"y": y, **draw.columns, **draw.extra})
    return Simulation(data, pd.DataFrame(paths), draw.tested)
