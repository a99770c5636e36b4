"""The errors and warnings that tvcoef raises."""

from statsmodels.tools import sm_exceptions


class TVCoefError(ValueError):
    """Bad input. The message names the cause and the way out."""


class FormulaError(TVCoefError):
    """A formula cannot be read or evaluated."""


class TimeError(TVCoefError):
    """Times cannot be read, are repeated, or lie where nothing is known."""


class DataError(TVCoefError):
    """A column holds values that a regression cannot use."""


class MissingDataError(DataError, sm_exceptions.MissingDataError):
    """Values are missing, and ``missing="raise"``."""


class IdentificationError(TVCoefError):
    """The data cannot tell some coefficients apart, overall or in a window."""


class LimitError(TVCoefError):
    """A request is beyond one of the documented limits."""


class TVCoefWarning(UserWarning):
    """The base of all warnings from tvcoef."""


class BandwidthWarning(TVCoefWarning):
    """A bandwidth is so wide that it was probably meant in other units."""


class CovarianceWarning(TVCoefWarning):
    """Local covariances had to be made positive definite."""


class GroupWarning(TVCoefWarning):
    """None of the groups of ``fit_by`` could be fitted."""


class ReferenceLevelWarning(TVCoefWarning):
    """The fit depends on which level of a category is the reference."""


class RowOrderWarning(TVCoefWarning):
    """Rows are taken as they come, although a date column says otherwise."""


class UnitRootWarning(TVCoefWarning):
    """An autoregression has a local root on or beyond the unit circle."""
