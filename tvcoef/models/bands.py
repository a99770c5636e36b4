"""The confidence bands of a fit."""

import numpy as np
import pandas as pd

from tvcoef._options import checked, one_of, probability
from tvcoef._typing import Seed
from tvcoef.exceptions import TVCoefError
from tvcoef.inference.bands import SHRINK, Bands
from tvcoef.models.base import Estimates
from tvcoef.models.hypotheses import checked_draws

BAND_KINDS = ("simultaneous", "pointwise")


class PathBands(Estimates):
    """Bands around the paths, as a wide or a long frame."""

    @checked
    def bands(
        self,
        alpha: float = 0.05,
        *,
        kind: str = "simultaneous",
        draws: int = 1999,
        rng: Seed = 0,
    ) -> pd.DataFrame:
        """Give confidence bands for the paths.

        Parameters
        ----------
        alpha : float
            One less the coverage.
        kind : {"simultaneous", "pointwise"}
            Whether a band holds the whole path of its coefficient, or the
            value at any one time.
        draws, rng
            As for `test_constancy`.

        Returns
        -------
        DataFrame
            A row for each time, and columns (name, ``"estimate"``), (name,
            ``"lower"``) and (name, ``"upper"``). The estimate is corrected for
            bias, so it differs a little from `paths`. A constant coefficient
            has its confidence interval at every time.
        """
        one_of("kind", kind, BAND_KINDS)
        probability("alpha", alpha)
        sample, varying = self._sample, self._sample.varying
        values = np.empty((len(varying), 3, self.nobs))
        if not varying.all():
            values[:] = np.column_stack([self.params, self.conf_int(alpha)])[..., None]
        if varying.any():
            bands = self._bands(*checked_draws(draws, rng))
            half = bands.half_width(alpha, simultaneous=kind == "simultaneous")
            if not np.isfinite(half).all():
                raise TVCoefError(
                    f"Bands at alpha={alpha} need at least {int(np.ceil(1 / alpha)) - 1} "
                    f"draws, not {draws}. Raise draws."
                )
            for part, sign in enumerate((0, -1, 1)):
                values[varying, part] = bands.centre + sign * half
        columns = pd.MultiIndex.from_product([sample.names, ["estimate", "lower", "upper"]])
        table = values.reshape(-1, self.nobs).T
        return pd.DataFrame(table, sample.span.times, columns, copy=False)

    def _bands(self, draws: int, rng: Seed) -> Bands:
        """Draw the bands, or reuse the last ones for another level or kind."""
        if not isinstance(rng, int) or self._cache.get("bands", (None,))[0] != (draws, rng):
            way_out = f"Bands also fit at {SHRINK:.2f} times the bandwidth, so widen it."
            with self._explaining(way_out):
                bands = Bands.draw(self._regression, self._errors, self._sample.y, draws, rng)
            self._cache["bands"] = (draws, rng), bands
        drawn: Bands = self._cache["bands"][1]
        return drawn

    @checked
    def to_frame(
        self,
        alpha: float = 0.05,
        *,
        kind: str = "simultaneous",
        draws: int = 1999,
        rng: Seed = 0,
    ) -> pd.DataFrame:
        """Give the paths and bands as a tidy long frame, for other plotting tools.

        Parameters
        ----------
        alpha, kind, draws, rng
            As for `bands`.

        Returns
        -------
        DataFrame
            A row for each time and column: `time`, `term`, `varying`, `path`,
            and the band's `estimate`, `lower` and `upper`.
        """
        bands, paths = self.bands(alpha, kind=kind, draws=draws, rng=rng), self.paths
        parts = [
            pd.concat([paths[name].rename("path"), bands[name]], axis=1)
            .reset_index(names="time")
            .assign(term=name, varying=name in self.varying)
            for name in paths
        ]
        order = ["time", "term", "varying", "path", "estimate", "lower", "upper"]
        return pd.concat(parts, ignore_index=True)[order]
