"""What the columns of a design are, beyond their numbers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvcoef._typing import Array, Mask


class Lag(NamedTuple):
    """A `target` that moves by `slopes` with the series `source`, `rows` earlier.

    The slope is zero in a row whose lag lies outside the sample, as after a gap.
    """

    target: int
    source: int
    rows: int
    slopes: Array


@dataclass(frozen=True)
class Structure:
    """Which columns are dummies or pulses, and how they follow the past of the response.

    A pulse leaves its usual value in too few rows to show a change. The targets of `lags`
    are columns. Their sources are series: 0 is the response, and later ones are built up
    by `levels`, as y is where the response is its change.
    """

    dummies: Mask
    pulses: Mask
    lags: tuple[Lag, ...] = ()
    levels: tuple[Lag, ...] = ()

    @property
    def lagged(self) -> Mask:
        """The columns that follow the response."""
        return np.isin(np.arange(len(self.dummies)), [lag.target for lag in self.lags])

    def of_columns(self, columns: Mask) -> "Structure":
        """Keep some of the columns."""
        place = (columns.cumsum() - 1).tolist()
        lags = [
            own._replace(target=place[own.target]) for own in self.lags if columns[own.target]
        ]
        return Structure(self.dummies[columns], self.pulses[columns], tuple(lags), self.levels)
