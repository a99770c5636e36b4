"""US macroeconomic data, quarterly from 1959 to 2009: statsmodels' ``macrodata``."""

import pandas as pd

from tvcoef.datasets._dataset import Dataset

__all__ = ["load", "load_pandas"]


def load_pandas() -> Dataset:
    """Load the data. No network is needed.

    Returns
    -------
    Dataset
        Its `data` have 203 rows, indexed by the first day of each quarter. In
        the first row `infl` and `realint` are placeholder zeros, as in the source.
    """
    from statsmodels.datasets import macrodata

    data = macrodata.load_pandas().data
    start = f"{data['year'].iloc[0]:.0f}-{3 * data['quarter'].iloc[0] - 2:02.0f}"
    data.index = pd.date_range(start, periods=len(data), freq="QS", name="date")
    return Dataset(data, "tbilrate", ["infl", "unemp"])


load = load_pandas
