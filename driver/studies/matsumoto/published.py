"""Tables 2 to 8 of Matsumoto, Fujita and Matsui, as printed."""

import pandas as pd

STARTS = pd.DataFrame(
    {
        "first_flow": (38.8579, 54.5564, 42.6513),
        "last_flow": (43.6458, 43.6458, 43.6458),
        "rounds": (15, 20, 2),
    },
    index=["start 1", "start 2", "start 3"],
)
"""Table 2: the flow from 1 to 4 in interval 10, at iteration 0 and at the last."""

_ROWS = [(choice, noise) for choice in ("AN", "UE") for noise in (5, 10, 15)]
_TABLE_3 = (
    (0.9594, 0.9583, 0.9736, 0.9779),
    (0.9552, 0.9493, 0.9644, 0.9758),
    (0.9422, 0.9385, 0.9442, 0.9649),
    (0.9919, 0.9912, 0.9885, 0.9961),
    (0.9877, 0.9873, 0.9828, 0.9916),
    (0.9767, 0.9758, 0.9750, 0.9816),
)
_TABLE_4 = (
    (16.83, 17.90, 11.54, 11.52),
    (16.86, 18.93, 13.57, 11.30),
    (19.28, 21.08, 18.98, 12.43),
    (6.44, 6.86, 7.93, 4.01),
    (7.57, 7.90, 9.09, 5.53),
    (10.24, 10.68, 10.76, 7.98),
)
_TABLE_5 = (
    (0.9580, 0.9554, 0.9409, 0.9691),
    (0.9565, 0.9509, 0.9418, 0.9650),
    (0.9428, 0.9360, 0.9243, 0.9416),
    (0.9858, 0.9849, 0.9676, 0.9568),
    (0.9749, 0.9762, 0.9488, 0.9445),
    (0.9728, 0.9717, 0.9379, 0.9358),
)
_TABLE_6 = (
    (18.17, 19.01, 17.07, 12.57),
    (18.01, 20.09, 17.40, 13.00),
    (20.13, 22.22, 21.82, 14.72),
    (6.36, 6.63, 9.64, 11.13),
    (8.45, 8.32, 12.42, 12.59),
    (9.10, 9.36, 14.11, 13.52),
)
_TABLE_7 = (
    (1.00, 1.00, 1.00, 1.00),
    (1.00, 1.00, 1.00, 1.00),
    (1.00, 1.00, 1.00, 1.00),
    (0.84, 0.86, 0.88, 1.00),
    (0.86, 0.88, 0.94, 1.00),
    (0.76, 0.74, 0.96, 1.00),
)
_TABLE_8_CORRELATION = (
    (0.9845, 0.9837, 0.9661, 0.9414),
    (0.9742, 0.9751, 0.9420, 0.9006),
    (0.9687, 0.9677, 0.9216, 0.8892),
)
_TABLE_8_RMSE = (
    (6.73, 6.96, 9.87, 12.77),
    (8.61, 8.55, 12.90, 16.47),
    (9.89, 10.21, 15.14, 17.25),
)
CELL = ["choice", "noise", "detectors"]


def _by_cell(rows: list[tuple[str, int]], **tables: tuple[tuple[float, ...], ...]) -> pd.DataFrame:
    cells = [(*row, detectors) for row in rows for detectors in (1, 2, 3, 4)]
    columns = {name: [entry for row in table for entry in row] for name, table in tables.items()}
    return pd.DataFrame(columns, index=pd.MultiIndex.from_tuples(cells, names=CELL))


STEADY = _by_cell(_ROWS, correlation=_TABLE_3, rmse=_TABLE_4)
TREND = _by_cell(_ROWS, correlation=_TABLE_5, rmse=_TABLE_6, forgetting=_TABLE_7)
"""At the forgetting factor of least RMSE."""
TREND_AT_90 = _by_cell(_ROWS[3:], correlation=_TABLE_8_CORRELATION, rmse=_TABLE_8_RMSE)
