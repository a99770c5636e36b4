"""The saved form of models and results.

A saved object is a call to `restore` on plain data: dicts, lists, strings,
numbers and NumPy arrays. No class of pandas, patsy or statsmodels is in it, so
it opens under other versions of those. Records are saved by their class name
and fields. To change either, raise `FORMAT_VERSION` and add a migration.
"""

import datetime
import pickle
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tvcoef.data import clocks
from tvcoef.data.coding import Block, Coding
from tvcoef.data.formula import Factor, Formula, Term
from tvcoef.data.sample import Sample
from tvcoef.data.source import Outside, Source
from tvcoef.data.timeline import Timeline, TimeSource
from tvcoef.dependence.covariance import Tuning
from tvcoef.exceptions import TVCoefError
from tvcoef.inference.prediction import Uncertainty
from tvcoef.models.base import Goodness
from tvcoef.models.estimation import Fit
from tvcoef.selection.bandwidth import Search

FORMAT_VERSION = 1

#: For each older version, a function that brings its plain state to the next.
MIGRATIONS: dict[int, Callable[[Any], Any]] = {}

_RECORDS: dict[str, Any] = {
    record.__name__: record
    for record in (
        *(clocks.Clock, clocks.Days, clocks.Elapsed, clocks.Months, clocks.TradingDays),
        *(Block, Coding, Factor, Formula, Outside, Sample, Source, Term, Timeline, TimeSource),
        *(Fit, Goodness, Search, Tuning, Uncertainty),
    )
}


def load(fname: Any) -> Any:
    """Open results that were saved with ``save``.

    Loading a pickle runs code, so open only files that you trust.

    Parameters
    ----------
    fname : str, path or file
        Where to read.

    Returns
    -------
    TVOLSResults
    """
    try:
        return pickle.loads(
            fname.read() if hasattr(fname, "read") else Path(fname).read_bytes()
        )
    except (pickle.UnpicklingError, EOFError) as error:
        raise TVCoefError(
            f"{fname} is not a saved result, or is cut short ({error}). Save it again."
        ) from error


def write(results: Any, fname: Any) -> None:
    """Pickle first, so that a failure leaves an existing file as it was."""
    pickled = pickle.dumps(results, protocol=4)
    if hasattr(fname, "write"):
        fname.write(pickled)
    else:
        Path(fname).write_bytes(pickled)


def reduce(model: Any, results: Any = None) -> tuple[Any, ...]:
    """Give the ``__reduce__`` value of a model or of its results."""
    kind = "TVAutoReg" if hasattr(model, "ar_lags") else "TVOLS"
    state = {"model": kind, "sample": model._sample}
    if results is not None:
        kept = {name: vars(results)[name] for name in results._kept if name in vars(results)}
        state |= {"fit": results._fit, "kept": kept}
    return restore, ({"format_version": FORMAT_VERSION, "state": _encode(state)},)


def restore(saved: dict[str, Any]) -> Any:
    """Rebuild a model or results. Saved files name this function: it must stay here."""
    from tvcoef.models.autoreg import TVAutoReg
    from tvcoef.models.regression import TVOLS

    version, state = saved["format_version"], saved["state"]
    if version > FORMAT_VERSION:
        raise TVCoefError(
            f"These results have format version {version}, and this release of tvcoef "
            f"reads up to {FORMAT_VERSION}. Upgrade tvcoef."
        )
    for older in range(version, FORMAT_VERSION):
        state = MIGRATIONS[older](state)
    state = _decode(state)
    model = (TVAutoReg if state["model"] == "TVAutoReg" else TVOLS)._of(state["sample"])
    return model._wrap(state["fit"], state["kept"]) if "fit" in state else model


def _encode(value: Any) -> Any:
    """Write a value as itself if it is plain, or else as a (tag, contents) pair."""
    if isinstance(value, Outside):
        value = value.frozen()
    if is_dataclass(value):
        contents = {f.name: _encode(getattr(value, f.name)) for f in fields(value)}
        return type(value).__name__, contents
    if isinstance(value, dict):
        return {key: _encode(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return "tuple", [_encode(item) for item in value]
    if isinstance(value, pd.Categorical):
        return "categorical", [value.codes, _encode(value.categories), value.ordered]
    if isinstance(value, pd.Index):
        return "index", [*_encode_index(value), list(value.names)]
    return value


def _encode_index(index: Any) -> tuple[str, list[Any]]:
    if isinstance(index, pd.MultiIndex):
        return "levels", [_encode(index.get_level_values(i)) for i in range(index.nlevels)]
    if isinstance(index, pd.PeriodIndex):
        return "periods", [index.asi8, index.freqstr]
    if isinstance(index, pd.DatetimeIndex):
        zone = (
            index.tz if isinstance(index.tz, datetime.timezone | None) else _zone_name(index.tz)
        )
        return "dates", [clocks.stamps(index, local=False), zone, index.freqstr]
    if isinstance(index, pd.IntervalIndex):
        return "intervals", [_encode(index.left), _encode(index.right), index.closed]
    return "values", [np.asarray(index)]


def _zone_name(zone: Any) -> Any:
    return getattr(zone, "key", None) or getattr(zone, "zone", None) or zone


def _decode(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _decode(item) for key, item in value.items()}
    if not isinstance(value, tuple):
        return value
    tag, contents = value
    if tag == "tuple":
        return tuple(map(_decode, contents))
    if tag == "categorical":
        return pd.Categorical.from_codes(contents[0], _decode(contents[1]), contents[2])
    if tag == "index":
        return _decode_index(*contents[:2]).set_names(contents[2])
    return _RECORDS[tag](**_decode(contents))


def _decode_index(tag: str, contents: list[Any]) -> pd.Index:
    parts = [_decode(part) for part in contents]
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
