"""New rows of a panel, beside those that it has."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tvcoef._options import listing
from tvcoef._typing import Array
from tvcoef.data.appending import appended_columns
from tvcoef.data.formula.binding import Bound
from tvcoef.data.formula.evaluation import Rows
from tvcoef.data.frames import joined, taken
from tvcoef.data.panel.keys import Keys, find_keys
from tvcoef.data.panel.sample import PanelSample, PanelSource
from tvcoef.data.reading import new_columns
from tvcoef.exceptions import DataError, TimeError


@dataclass(frozen=True)
class NewPanelRows:
    """A `frame` with the entities and the times of its rows, in the terms of a `sample`."""

    sample: PanelSample
    frame: pd.DataFrame
    entities: pd.Index
    times: pd.Index

    @classmethod
    def read(
        cls, sample: PanelSample, frame: pd.DataFrame, entity: Any, time: Any
    ) -> "NewPanelRows":
        """Find the keys where they are given, or else where the sample's were."""
        source, known = sample.source, [*frame.columns, *frame.index.names]
        names = source.names.name, source.timeline.times.name
        entity, time = (
            name if given is None and name is not None and name in known else given
            for given, name in zip((entity, time), names, strict=True)
        )
        keys = find_keys(frame, entity, time)
        if keys.entities.hasnans:
            raise DataError("The entity is missing in some of the new rows. Fill it in.")
        entities = pd.Index(np.asarray(keys.entities))
        is_new = ~entities.isin(source.names)
        if (alike := entities[is_new].astype(str).isin(source.names.astype(str))).any():
            raise DataError(
                f"The entity {entities[is_new][alike][0]!r} has another type than the "
                f"sample's, such as {source.names.tolist()[0]!r}. Convert the column."
            )
        return cls(sample, frame, entities, source.timeline.read(keys.times, "the new rows"))

    @property
    def positions(self) -> Array:
        """The rows' positions on the sample's timeline."""
        return self.sample.source.timeline.place(self.times)

    def design(self) -> Array:
        """Give the (p, rows) design. Lags reach into the sample and the other new rows."""
        sample, source, count = self.sample, self.sample.source, len(self.frame)
        columns, old = new_columns(sample, self.frame), source.rows()
        if absent := [name for name in sample.read_within(1) if name not in columns]:
            raise DataError(
                f"The new data have no column {listing(map(repr, absent))}. Add it."
            )
        codes = source.names.append(self.entities).unique().get_indexer(self.entities)
        entities, positions = (
            np.append(codes, source.entities),
            np.append(self.positions, old.positions),
        )
        # Among rows at one time, a lag finds the first: a new one, if it has that column.
        order = np.lexsort((positions, entities))
        twins = _twins(entities, positions, count)
        merged = {
            name: joined(own, columns.get(name, taken(own, twins)))[
                (order - count) % len(order)
            ]
            for name, own in source.columns.items()
        }
        times = self.times.append(old.times)[order]
        rows = Rows(merged, times, positions[order], old.origin, old.step, entities[order])
        return sample.coding.design(sample.values(rows), np.argsort(order)[:count])

    def appended(self, weights: Any) -> PanelSource:
        """Give the source with these rows. They replace any that were too incomplete to use."""
        sample, source = self.sample, self.sample.source
        old, new = source.rows(), appended_columns(sample, self.frame, {"weights": weights})
        codes = source.names.get_indexer(self.entities)
        twins = _twins(
            np.append(codes, source.entities),
            np.append(self.positions, old.positions),
            len(codes),
        )
        if len(repeated := np.intersect1d(twins, sample.rows)):
            raise TimeError(
                f"The sample already has {source.describe(repeated[0])}. Append only new rows; "
                "to revise rows, build the model again."
            )
        kept = np.setdiff1d(np.arange(len(source.labels)), twins)
        columns = {name: joined(own[kept], new[name]) for name, own in source.columns.items()}
        entities = (
            source.names[source.entities[kept]].append(self.entities).rename(source.names.name)
        )
        times = old.times[kept].append(self.times).rename(old.times.name)
        keys = Keys(
            pd.Series(entities), pd.Series(times), source.entity_source, source.timeline.source
        )
        labels = source.labels[kept].append(self.frame.index)
        longer = PanelSource.keyed(
            Bound(sample.formula, columns, {}), labels, keys, source.effects, source.missing
        )
        timeline = replace(longer.timeline, form=source.timeline.form)
        return replace(longer, timeline=timeline, outside=source.outside)


def _twins(entities: Any, positions: Array, count: int) -> Any:
    """Give each of the first `count` rows the later one with its entity and time, or -1."""
    keys = pd.Index(entities + 1j * positions)
    firsts = np.append(np.flatnonzero(~keys[count:].duplicated()), -1)
    return firsts[keys[count:].unique().get_indexer(keys[:count])]
