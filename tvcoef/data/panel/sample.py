"""A panel's columns, sorted by entity and then by time, and a formula evaluated on them."""

import ast
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tvcoef._options import holding_warnings, listing, warn
from tvcoef._typing import Array, Indices
from tvcoef.data.formula.binding import Bound
from tvcoef.data.formula.evaluation import Rows
from tvcoef.data.formula.parsing import Formula
from tvcoef.data.formula.reach import MOVING, called
from tvcoef.data.formula.values import refuse_infinity
from tvcoef.data.panel.keys import Keys
from tvcoef.data.sample import Sample
from tvcoef.data.source import Outside, Source, filled_rows
from tvcoef.data.time.dates import read_times
from tvcoef.data.time.finding import TimeSource
from tvcoef.data.time.span import Span
from tvcoef.data.time.timeline import Timeline, where, written
from tvcoef.exceptions import DataError, FormulaError, ReferenceLevelWarning, TimeError
from tvcoef.smoothing.panel.effects import Panel
from tvcoef.smoothing.panel.regression import PanelData


@dataclass(frozen=True)
class PanelSource(Source):
    """Each row has one of the `periods` of the timeline, and one of the `entities` in `names`.

    `effects` has "entity", "time" or both.
    """

    periods: Indices = field(kw_only=True)
    entities: Indices = field(kw_only=True)
    names: pd.Index = field(kw_only=True)
    entity_source: TimeSource = field(kw_only=True)
    effects: tuple[str, ...] = field(kw_only=True)

    @property
    def _closing_gaps(self) -> str:
        return "If the gaps are not real, pass the times' rank(method='dense') as time=."

    def _lagging(self, has_gaps: bool) -> str:
        """Allow for gaps of single entities, which the timeline does not have."""
        return f"{self._closing_gaps} " * has_gaps + (
            "To lag by an entity's last row at any distance, sort by time and make a column "
            "with groupby(entity).shift()."
        )

    @classmethod
    def keyed(
        cls,
        bound: Bound,
        index: pd.Index,
        keys: Keys,
        effects: tuple[str, ...],
        missing: str,
        chosen: Indices | None = None,
    ) -> "PanelSource":
        """Take the chosen rows, drop those that hold nothing, and sort the rest."""
        chosen = np.arange(len(index)) if chosen is None else chosen
        places = chosen[filled_rows(bound.columns, index, chosen, missing)]
        if not len(places):
            raise DataError("No rows are left to fit. Check the data and the subset.")
        for name, values in (("entity", keys.entities), ("time", keys.times)):
            if (absent := values.isna().to_numpy()[places]).any():
                rows = where(index[places[absent]].to_flat_index())
                raise DataError(
                    f"The {name} is missing in {rows}. Fill it in, or drop those rows."
                )
        codes, spelt = pd.factorize(keys.times.take(places), sort=keys.times.dtype != object)
        times, form = read_times(pd.Series(spelt, name=keys.times.name), str(keys.time_source))
        distinct = times.unique().sort_values().rename(keys.times.name)
        periods, timeline = (
            distinct.get_indexer(times)[codes],
            Timeline.of(keys.time_source, distinct, form, None),
        )
        entities, names = pd.factorize(keys.entities.take(places), sort=True)
        order = np.argsort(entities * len(distinct) + periods, kind="stable")
        places = places[order]
        source = cls(
            {name: column[places] for name, column in bound.columns.items()},
            timeline,
            index[places],
            places,
            len(index),
            len(chosen),
            Outside(dict(bound.outside), {}),
            missing=missing,
            periods=periods[order],
            entities=entities[order],
            names=pd.Index(np.asarray(names), name=keys.entities.name),
            entity_source=keys.entity_source,
            effects=effects,
        )
        for name, column in source.columns.items():
            if column.dtype.kind == "f":
                refuse_infinity(f"The column {name}", column, source.rows().times)
        return source

    def rows(self, stop: int | None = None) -> Rows:
        """Give all the rows."""
        line = self.timeline
        times, positions = line.times[self.periods], line.positions[self.periods]
        return Rows(self.columns, times, positions, line.positions[0], line.step, self.entities)

    def of_rows(self, rows: Indices | slice) -> "PanelSource":
        """Keep some of the rows, and find their clock."""
        seen, periods = np.unique(self.periods[rows], return_inverse=True)
        line = self.timeline
        return replace(
            self,
            columns={name: column[rows] for name, column in self.columns.items()},
            timeline=Timeline.of(line.source, line.times[seen], line.form, None),
            labels=self.labels[rows],
            places=self.places[rows],
            periods=periods,
            entities=self.entities[rows],
        )

    def describe(self, row: int) -> str:
        """Name a row by its entity and time."""
        (time,) = written(self.timeline.times[self.periods[[row]]])
        return f"{self.names[self.entities[row]]} at {time}"

    @property
    def ties(self) -> Indices:
        """The rows that repeat the entity and the time of the one before."""
        return 1 + np.flatnonzero((np.diff(self.entities) == 0) & (np.diff(self.periods) == 0))


@dataclass(frozen=True)
class PanelSample(Sample):
    """A sample whose `span` holds its distinct times."""

    source: PanelSource

    @classmethod
    def checked(
        cls, formula: Formula, source: PanelSource, labelled: bool = True
    ) -> "PanelSample":
        """Evaluate a formula in which nothing reaches from one entity into another."""
        calls = {f: {called(node) for node in ast.walk(f.parsed())} for f in formula.everything}
        if crossing := [f.name for f in calls if calls[f] & MOVING - {"lag"}]:
            raise FormulaError(
                f"{listing(crossing)} would reach from one entity into the next. Write it with "
                "lag(), as in I(x - lag(x)), or sort by time and make it a column with "
                "data.groupby(entity)."
            )
        if any("lag" in own for own in calls.values()) and len(ties := source.ties):
            raise TimeError(
                f"A lag needs one row for each entity and time, but {source.describe(ties[0])} "
                "is repeated. Drop or average the repeated rows."
            )
        try:
            with holding_warnings() as held:
                sample = cls.build(formula, source, labelled)
        finally:  # A warning may explain a refusal.
            for warning in held:  # Time effects give the reference level its path.
                is_idle = "time" in source.effects and "while Intercept is" in str(warning)
                if not (is_idle and isinstance(warning, ReferenceLevelWarning)):
                    warn(warning)
        if len(sample.entities) < 2 or len(sample.span.rows) < 2:
            raise DataError(
                "A panel needs two entities and two times, but the complete rows have "
                f"{len(sample.entities):,} and {len(sample.span.rows):,}. For one series, use "
                "tvols."
            )
        return sample

    @cached_property
    def span(self) -> Span:
        """The distinct times of the rows that are used."""
        return Span(
            self.source.timeline, np.flatnonzero(np.bincount(self.source.periods[self.rows]))
        )

    @cached_property
    def entities(self) -> pd.Index:
        """The entities that have any."""
        return self.source.names[
            np.bincount(self.source.entities[self.rows], minlength=len(self.source.names)) > 0
        ]

    @cached_property
    def panel(self) -> Panel:
        """The rows' entities and periods, counted among those that are used."""
        source, weights = self.source, self.extras.get("weights", np.ones(self.nobs))
        entities = np.append(0, np.diff(source.entities[self.rows]) > 0).cumsum()
        periods = np.searchsorted(self.span.rows, source.periods[self.rows])
        effects = "entity" in source.effects, "time" in source.effects
        return Panel(
            entities, periods, weights / weights.mean(), *effects, self.intercept is not None
        )

    @property
    def arrays(self) -> PanelData:
        """The plain arrays that the lower layers work on."""
        return PanelData(self.y, self.x, self.span.t, self.varying, self.intercept, self.panel)

    def __getstate__(self) -> dict[str, object]:
        """Leave out the panel, which is made again when it is needed."""
        return {name: own for name, own in super().__getstate__().items() if name != "panel"}

    def without_data(self) -> "PanelSample":
        """Drop the design. The columns stay, as any entity's lags may be needed."""
        return replace(self, y=np.empty(0), x=self.x[:, :0])

    def lagged_responses(self) -> list[str]:
        """Name the columns that are made of the response's past, by the formula or before."""
        names = {f.name for f in self.recursive}
        terms = [t.name for t in self.formula.terms if names & {f.name for f in t.factors}]
        found, rows = np.isin(self.coding.terms, terms), self.source.rows()
        past: Array = np.append(self.response(rows), np.nan)[rows.earlier(1)[self.rows]]
        if (known := np.flatnonzero(np.isfinite(past))[:10_000]).size > 5:
            found |= (
                np.isclose(self.x[:, known], past[known], rtol=1e-5, atol=0).mean(axis=1) > 0.9
            )
        return self.named(found)
