"""One response under its declared model, and under models that set more terms free."""

from functools import cached_property

from tvcoef._typing import Mask
from tvcoef.inference.evidence import Evidence
from tvcoef.selection.choice import Choice
from tvcoef.smoothing.observations import Observations
from tvcoef.smoothing.partial import PartialRegression


class Fits:
    """The fits that tests choose from, each made once."""

    def __init__(
        self, data: Observations, choice: Choice, regression: PartialRegression
    ) -> None:
        self.data, self.choice = data, choice
        self.declared = Evidence(regression, data.y)
        self._known: dict[bytes, Evidence | None] = {data.varying.tobytes(): self.declared}

    @cached_property
    def tested(self) -> Evidence:
        """The fit that tests start from."""
        evidence = self.with_varying(self.choice.tested(self.data))
        assert evidence is not None
        return evidence

    @property
    def for_constants(self) -> Evidence:
        """The fit from which the constants come, whose errors therefore count."""
        return self.tested if self.choice.method == "average" else self.declared

    def freeing(self, columns: Mask) -> Evidence | None:
        """Give the tested fit with these columns free as well; None if they cannot vary."""
        return self.with_varying(self.tested.regression.varying | columns)

    def with_varying(self, varying: Mask) -> Evidence | None:
        """Give the fit in which just these columns vary; None if they cannot."""
        key = varying.tobytes()
        if key not in self._known:
            regression = self.choice.freed(self.data, varying)
            self._known[key] = None if regression is None else Evidence(regression, self.data.y)
        return self._known[key]
