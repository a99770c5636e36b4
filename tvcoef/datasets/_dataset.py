"""The container that loaders return."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class Dataset:
    """A table with a suggested response and regressors, as in statsmodels.

    Attributes
    ----------
    data : DataFrame
        All the columns.
    endog_name : str
        The usual response.
    exog_name : list of str
        The usual regressors.
    """

    data: pd.DataFrame
    endog_name: str
    exog_name: list[str]

    @property
    def endog(self) -> pd.Series:
        """The usual response."""
        return self.data[self.endog_name]

    @property
    def exog(self) -> pd.DataFrame:
        """The usual regressors."""
        return self.data[self.exog_name]

    @property
    def names(self) -> list[str]:
        """The names of all the columns."""
        return list(self.data.columns)
