"""The saved form of models and results.

A saved object is a call to `restore` on plain data: dicts, lists, strings,
numbers and NumPy arrays. No class of pandas, patsy or statsmodels is in it, so
it opens under other versions of those.
"""

import copyreg
import pickle
from pathlib import Path
from typing import Any

from tvcoef.exceptions import TVCoefError
from tvcoef.models.base import SeriesModel, parts_of, restored
from tvcoef.models.var import TVVAR, equations_of, restored_system
from tvcoef.results.autoreg import TVAutoRegResults
from tvcoef.results.covariances import LocalCovariance
from tvcoef.results.glm import TVGLMResults, TVGLMResultsWrapper
from tvcoef.results.hypotheses import HypothesisTest
from tvcoef.results.predictions import Prediction
from tvcoef.results.regression import TVOLSResults, fitted_of
from tvcoef.results.sensitivity import Sensitivity
from tvcoef.results.var import TVVARResults, system_of
from tvcoef.results.wrapper import TVOLSResultsWrapper
from tvcoef.storage.encoding import decode, encode
from tvcoef.storage.families import described, family_of
from tvcoef.storage.migrations import MIGRATIONS, keep_addresses
from tvcoef.storage.schema import KEPT, MODELS, SYSTEM_KEPT

FORMAT_VERSION = 3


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


def restore(saved: dict[str, Any]) -> Any:
    """Rebuild a model or results. Saved files name this function: it must stay here."""
    version, state = saved["format_version"], saved["state"]
    if version > FORMAT_VERSION:
        raise TVCoefError(
            f"These results have format version {version}, and this release of tvcoef "
            f"reads up to {FORMAT_VERSION}. Upgrade tvcoef."
        )
    for older in range(version, FORMAT_VERSION):
        state = MIGRATIONS[older](state)
    return _rebuilt(decode(state))


def _rebuilt(state: dict[str, Any]) -> Any:
    if state["model"] == "var":
        parts, known = state["equations"], _renamed(state.get("kept", {}), SYSTEM_KEPT)
        results = [_rebuilt(part) for part in parts if "fit" in part]
        return restored_system([part["sample"] for part in parts], results, known)
    family = family_of(state["family"]) if "family" in state else None
    known = _renamed(state.get("kept", {}), KEPT)
    return restored(MODELS[state["model"]], state["sample"], family, state.get("fit"), known)


def _state(value: Any) -> dict[str, Any]:
    if isinstance(value, TVVAR):
        return {"model": "var", "equations": tuple(map(_state, equations_of(value)))}
    if isinstance(value, TVVARResults):
        kept = _keyed(system_of(value).kept, SYSTEM_KEPT)
        return {
            "model": "var",
            "equations": tuple(map(_state, value.equations.values())),
            "kept": kept,
        }
    model = value if isinstance(value, SeriesModel) else value.model
    (sample, family), kind = (
        parts_of(model),
        next(n for n in MODELS if isinstance(model, MODELS[n])),
    )
    state = {"model": kind, "sample": sample} | (
        {"family": described(family)} if family else {}
    )
    if value is not model:
        analysis = fitted_of(value).analysis
        state |= {"fit": analysis.fit, "kept": _keyed(analysis.kept, KEPT)}
    return state


def _keyed(known: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {key: known[name] for key, name in names.items() if name in known}


def _renamed(kept: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {names[key]: value for key, value in kept.items()}


def _reduce(value: Any) -> tuple[Any, ...]:
    return restore, ({"format_version": FORMAT_VERSION, "state": encode(_state(value))},)


_RESULTS = (
    TVOLSResults,
    TVAutoRegResults,
    TVGLMResults,
    TVOLSResultsWrapper,
    TVGLMResultsWrapper,
)
for _kind in (*MODELS.values(), *_RESULTS, TVVAR, TVVARResults):
    copyreg.pickle(_kind, _reduce)

# Files of release 0.1.0 name these.
keep_addresses(
    {
        "tvcoef.models.storage": [restore, load],
        "tvcoef.models.hypotheses": [HypothesisTest],
        "tvcoef.models.predicting": [Prediction],
        "tvcoef.models.results": [LocalCovariance, TVOLSResults, TVOLSResultsWrapper],
        "tvcoef.models.sensitivity": [Sensitivity],
    }
)
