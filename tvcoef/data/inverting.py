"""Turning forecasts of a response such as np.log(y) back into y, for terms that lag y."""

import ast

import numpy as np

from tvcoef._typing import Array, Indices
from tvcoef.data.formula.binding import columns_in, reference
from tvcoef.data.formula.evaluation import Rows
from tvcoef.data.sample import Sample
from tvcoef.exceptions import DataError

_STEPS = 100


class Inverter:
    """Fills the response's own column in some rows, so that it gives their forecasts."""

    def __init__(self, sample: Sample, rows: Rows) -> None:
        self.sample, self.rows, response = sample, rows, sample.formula.response.code
        others = [f.code.replace(f"lag({response}", "lag(0") for f in sample.formula.factors]
        self.is_needed = any(sample.outcome in columns_in(code) for code in others)
        self.is_bare = ast.unparse(ast.parse(response)) == reference(sample.outcome)
        self.solved: dict[int, float] = {}
        if self.is_needed:
            self.column = np.array(rows.columns[sample.outcome], dtype=float)
            rows.columns = {**rows.columns, sample.outcome: self.column}

    def __call__(self, places: Indices, forecasts: Array) -> None:
        """Solve in time order, from the first forecast that is new."""
        if self.is_needed and self.is_bare:
            self.column[places] = forecasts
        elif self.is_needed:
            is_stale = False
            for place, forecast in zip(places.tolist(), forecasts.tolist(), strict=True):
                is_stale = is_stale or self.solved.get(place) != forecast
                if is_stale:
                    self.column[place] = (
                        np.nan if np.isnan(forecast) else self._solve(place, forecast)
                    )
                    self.solved[place] = forecast

    def _solve(self, place: int, forecast: float) -> float:
        """Use the secant method, with shorter steps where the response is undefined."""

        def miss(value: float) -> float:
            self.column[place] = value
            try:
                response = self.sample.evaluator(self.sample.formula.response, self.rows)
            except DataError:
                return np.nan
            return float(np.asarray(response).ravel()[place]) - forecast

        known = self.column[:place][np.isfinite(self.column[:place])]
        old = float(known[-1])
        before, new = miss(old), old + 1e-4 * (abs(old) or 1)
        for _ in range(_STEPS):
            after = miss(new)
            if not np.isfinite(after):
                new = (old + new) / 2
            elif abs(after) <= 1e-12 * (1 + abs(forecast)):
                return new
            elif after != before:
                old, before, new = new, after, new - after * (new - old) / (after - before)
        raise DataError(
            f"The formula lags {self.sample.outcome}, which cannot be recovered from a "
            f"forecast of {self.sample.formula.response.name}. Lag the response itself, as "
            f"in lag({self.sample.formula.response.name}, 1), or forecast one step."
        )
