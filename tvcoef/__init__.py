"""Regression with coefficients that change over time, for statsmodels."""

from tvcoef import datasets, exceptions
from tvcoef._progress import set_progress
from tvcoef.exceptions import (
    BandwidthWarning,
    CovarianceWarning,
    DataError,
    FormulaError,
    GroupWarning,
    IdentificationError,
    LimitError,
    MissingDataError,
    ReferenceLevelWarning,
    RowOrderWarning,
    TimeError,
    TVCoefError,
    TVCoefWarning,
    UnitRootWarning,
)
from tvcoef.models.autoreg import OrderSelection, TVAutoReg, TVAutoRegResults
from tvcoef.models.groups import GroupResults, fit_by
from tvcoef.models.hypotheses import HypothesisTest
from tvcoef.models.predicting import Prediction
from tvcoef.models.regression import TVOLS, tvols
from tvcoef.models.results import LocalCovariance, TVOLSResults
from tvcoef.models.selection import StructureSelection, VariableSelection
from tvcoef.models.sensitivity import Sensitivity
from tvcoef.models.storage import load
from tvcoef.reporting.summaries import averages_row, summary_col
from tvcoef.reporting.tables import Summary

__version__ = "0.1.0"

__all__ = [
    "TVOLS",
    "BandwidthWarning",
    "CovarianceWarning",
    "DataError",
    "FormulaError",
    "GroupResults",
    "GroupWarning",
    "HypothesisTest",
    "IdentificationError",
    "LimitError",
    "LocalCovariance",
    "MissingDataError",
    "OrderSelection",
    "Prediction",
    "ReferenceLevelWarning",
    "RowOrderWarning",
    "Sensitivity",
    "StructureSelection",
    "Summary",
    "TVAutoReg",
    "TVAutoRegResults",
    "TVCoefError",
    "TVCoefWarning",
    "TVOLSResults",
    "TimeError",
    "UnitRootWarning",
    "VariableSelection",
    "averages_row",
    "datasets",
    "exceptions",
    "fit_by",
    "load",
    "set_progress",
    "summary_col",
    "tvols",
]
