"""Writing records and pandas objects as plain data, and reading them back."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from tvcoef.data.source import Outside
from tvcoef.data.time import clocks
from tvcoef.storage.schema import RECORDS, TAGS


def encode(value: Any) -> Any:
    """Write a value as itself if it is plain, or else as a (tag, contents) pair."""
    if isinstance(value, Outside):
        value = value.frozen()
    if tag := TAGS.get(type(value)):
        names = RECORDS[tag].attributes
        return tag, {key: encode(getattr(value, name)) for key, name in names.items()}
    if isinstance(value, dict):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return "tuple", [encode(item) for item in value]
    if isinstance(value, pd.Categorical):
        return "categorical", [value.codes, encode(value.categories), value.ordered]
    if isinstance(value, pd.Index):
        return "index", [*_encode_index(value), list(value.names)]
    return value


def _encode_index(index: Any) -> tuple[str, list[Any]]:
    if isinstance(index, pd.MultiIndex):
        return "levels", [encode(index.get_level_values(i)) for i in range(index.nlevels)]
    if isinstance(index, pd.PeriodIndex):
        return "periods", [index.asi8, index.freqstr]
    if isinstance(index, pd.DatetimeIndex):
        zone = (
            index.tz if isinstance(index.tz, datetime.timezone | None) else _zone_name(index.tz)
        )
        return "dates", [clocks.stamps(index, local=False), zone, index.freqstr]
    if isinstance(index, pd.IntervalIndex):
        return "intervals", [encode(index.left), encode(index.right), index.closed]
    return "values", [np.asarray(index)]


def _zone_name(zone: Any) -> Any:
    return getattr(zone, "key", None) or getattr(zone, "zone", None) or zone


def decode(value: Any) -> Any:
    """Undo `encode`. A field that a file lacks takes its default."""
    if isinstance(value, dict):
        return {key: decode(item) for key, item in value.items()}
    if not isinstance(value, tuple):
        return value
    tag, contents = value
    if tag == "tuple":
        return tuple(map(decode, contents))
    if tag == "categorical":
        return pd.Categorical.from_codes(contents[0], decode(contents[1]), contents[2])
    if tag == "index":
        return _decode_index(*contents[:2]).set_names(contents[2])
    kind, names = RECORDS[tag]
    return kind(**{names[key]: decode(item) for key, item in contents.items()})


def _decode_index(tag: str, contents: list[Any]) -> pd.Index:
    parts = [decode(part) for part in contents]
    if tag == "levels":
        return pd.MultiIndex.from_arrays(parts)
    if tag == "periods":
        return pd.PeriodIndex(pd.arrays.PeriodArray(parts[0], dtype=pd.PeriodDtype(parts[1])))
    if tag == "dates":
        dates = pd.DatetimeIndex(parts[0])
        dates = dates if parts[1] is None else dates.tz_localize("UTC").tz_convert(parts[1])
        return dates if parts[2] is None else pd.DatetimeIndex(dates, freq="infer")
    if tag == "intervals":
        return pd.IntervalIndex.from_arrays(*parts)
    return pd.Index(parts[0], tupleize_cols=False)
