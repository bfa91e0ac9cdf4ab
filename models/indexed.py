"""Between arrays and Pyomo's indexed components, whose members go in the order of their sets."""

from collections.abc import Iterable, Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from scipy import sparse

from wardrop.data.arrays import Floats
from wardrop.data.errors import InputError
from wardrop.data.estimation.matrix import Matrix


def by_id(numbers: Any, *sets: Iterable[Any]) -> dict[Any, Any]:
    """A list, or an array with one axis for each set, by the sets' members."""
    entries = numbers.ravel().tolist() if isinstance(numbers, np.ndarray) else numbers
    return dict(zip(sets[0] if len(sets) == 1 else product(*sets), entries, strict=True))


def values(family: Any) -> Floats:
    """0 for a variable that no solver has set, as happens if nothing depends on it."""
    found = (pyo.value(member, exception=False) for member in family.values())
    return np.array([number or 0.0 for number in found], dtype=float)


def values_at(family: Any, indices: Iterable[Any]) -> Floats:
    """Like `values`, for a family whose order a user may have chosen."""
    try:
        return values(dict(enumerate(family[index] for index in indices)))
    except KeyError as error:
        raise InputError(f"{error.args[0]}. Index it as the built-in formulation does.") from None


def fill(family: Any, numbers: Any) -> None:
    """Set the members of a variable, but for those that are fixed, or of a mutable parameter."""
    members = zip(family.values(), np.ravel(numbers).tolist(), strict=True)
    if family.ctype is pyo.Param:
        for parameter, number in members:
            parameter.set_value(number)
        return
    for variable, number in members:
        if not variable.fixed:
            variable.set_value(number, skip_validation=True)


def parameter(numbers: Any, doc: str, *sets: Any) -> Any:
    """A mutable Param, which stays a symbol in expressions."""
    return pyo.Param(*sets, initialize=numbers, mutable=True, within=pyo.Reals, doc=doc)


def satisfy(rows: Any, family: Any) -> None:
    """Set each variable from its own row, which is written as `variable - something == 0`."""
    for index, row in rows.items():
        if not (variable := family[index]).fixed:
            variable.set_value(0.0, skip_validation=True)
            variable.set_value(-pyo.value(row.body), skip_validation=True)


def dot(coefficients: Floats, variables: Sequence[Any]) -> Any:
    """sum(c * x), without the cost of building it one operator at a time."""
    used = np.flatnonzero(coefficients)
    return _linear(coefficients[used].tolist(), [variables[k] for k in used.tolist()])


def times(matrix: Matrix, family: Any) -> dict[Any, Any]:
    """Each row of the matrix times the members that its columns name, by row."""
    members = [family[column] for column in matrix.columns]
    if isinstance(matrix.array, sparse.sparray):
        return by_id(products(matrix.array, members), matrix.rows)
    return by_id([dot(row, members) for row in matrix.array], matrix.rows)


def products(matrix: Any, variables: Sequence[Any]) -> list[Any]:
    """Each row of a sparse matrix times the variables."""
    rows = sparse.csr_array(matrix, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    factors, columns = rows.data.tolist(), [variables[k] for k in rows.indices.tolist()]
    return [_linear(factors[a:b], columns[a:b]) for a, b in pairwise(rows.indptr.tolist())]


def _linear(factors: list[float], variables: list[Any]) -> Any:
    terms = zip(factors, variables, strict=True)
    return LinearExpression([x if c == 1 else MonomialTermExpression((c, x)) for c, x in terms])
