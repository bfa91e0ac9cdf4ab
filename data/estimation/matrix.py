"""A matrix whose rows and columns go by ids."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class Matrix(Mapping[Any, dict[Any, float]]):
    """`matrix[row]` is a dict of the entries that are not 0. Any other column reads as 0."""

    rows: Sequence[Any]
    columns: Sequence[Any]
    array: Any
    """Dense, or in compressed rows."""

    def __getitem__(self, row: Any) -> dict[Any, float]:
        entries = self.array[[self._position[row]]]
        entries = (entries.toarray() if sparse.issparse(entries) else entries)[0]
        used = np.flatnonzero(entries).tolist()
        return defaultdict(float, {self.columns[k]: float(entries[k]) for k in used})

    def __iter__(self) -> Iterator[Any]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def _position(self) -> dict[Any, int]:
        return {row: position for position, row in enumerate(self.rows)}
