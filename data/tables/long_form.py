"""Arrays by time and place, as a table with a row for each."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def long_table(
    moments: Any, places: pd.DataFrame | Mapping[str, Any], by: str = "interval", **columns: Any
) -> pd.DataFrame:
    """Each of the `columns` has a row for each moment, and a column for each place."""
    places = pd.DataFrame(places)
    return pd.DataFrame(
        {
            by: pd.Series(moments).repeat(len(places)).array,
            **{str(name): np.tile(column, len(moments)) for name, column in places.items()},
            **{name: np.ravel(column) for name, column in columns.items()},
        }
    )
