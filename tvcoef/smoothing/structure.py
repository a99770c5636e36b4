"""What the columns of a design are, beyond their numbers."""

from dataclasses import dataclass
from typing import Any, NamedTuple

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


class Reaction(NamedTuple):
    """A `target` column that follows its `own` lags, and past errors by `gains` from lag 1 on.

    `share` is the correlation of its news with those errors.
    """

    target: int
    own: Array
    gains: Array
    share: float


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
    reactions: tuple[Reaction, ...] = ()
    #: Whether these can be run forward; in a GLM they are only known to be there.
    is_linear: bool = True

    def targets(self, least_share: float = 0) -> Mask:
        """Mark the lags, and the columns that react to past errors at least so strongly."""
        strong = [own for own in self.reactions if own.share >= least_share]
        links: list[Lag | Reaction] = [*self.lags, *strong]
        return np.isin(np.arange(len(self.dummies)), [own.target for own in links])

    def of_columns(self, columns: Mask) -> "Structure":
        """Keep some of the columns."""
        place = (columns.cumsum() - 1).tolist()

        def kept(links: Any) -> Any:
            return tuple(k._replace(target=place[k.target]) for k in links if columns[k.target])

        masks = self.dummies[columns], self.pulses[columns]
        return Structure(
            *masks, kept(self.lags), self.levels, kept(self.reactions), self.is_linear
        )
