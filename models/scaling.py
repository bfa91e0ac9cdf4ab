"""The orders of magnitude of a model's parts. Without them, Ipopt takes many more steps."""

from typing import Any

import numpy as np
import pyomo.environ as pyo


def scale(model: Any, size: float, *families: Any) -> None:
    """All members of these variables, constraints or objectives are of about this size."""
    for family in families:
        _factors(model).set_value(family, 1 / float(size), expand=False)


def scale_each(model: Any, family: Any, sizes: Any) -> None:
    """With a size for each member."""
    factors = (1 / np.ravel(sizes)).tolist()
    _factors(model).update(zip(family.values(), factors, strict=True))


def _factors(model: Any) -> Any:
    if model.component("scaling_factor") is None:
        model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    return model.scaling_factor
