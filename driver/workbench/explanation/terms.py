"""A Pyomo expression as a list of terms, each a number times some factors."""

from typing import Any, NamedTuple

from pyomo.common.numeric_types import native_numeric_types, native_types
from pyomo.core import expr

from wardrop.workbench.explanation.families import Families, Family, Key

BRACKETS, POWER, FRACTION = "()", "^", "/"


class Member(NamedTuple):
    family: Family
    key: Key


class Call(NamedTuple):
    """A function, an operator or a pair of brackets."""

    name: str
    arguments: tuple[list["Term"], ...]


class Term(NamedTuple):
    """Terms of one `shape` differ only in their numbers, indices and the lengths of their sums."""

    number: float
    factors: tuple[Member | Call, ...] = ()
    shape: tuple[Any, ...] = ()


def terms_of(node: Any, families: Families) -> list[Term]:
    """Numbers that stand alone are added up, and left out if that makes 0."""
    terms = _expand(node, families)
    alone = [n for n, term in enumerate(terms) if not term.factors]
    if not alone:
        return terms
    total = sum(terms[n].number for n in alone)
    rest = [term for term in terms[alone[0] :] if term.factors]
    return [*terms[: alone[0]], *([Term(total)] if total else []), *rest]


def _expand(node: Any, families: Families) -> list[Term]:
    if type(node) in native_numeric_types:
        return [Term(float(node))]
    if type(node) in native_types:
        return _call(repr(node))
    if not node.is_expression_type() or node.is_named_expression_type():
        if place := families.place(node):
            return [Term(1.0, (Member(*place),), ((place[0], len(place[1])),))]
        if node.is_named_expression_type():
            return _expand(node.expr, families)
        return [Term(float(expr.value(node)))] if node.is_constant() else _call(str(node))
    if isinstance(node, expr.SumExpression):
        return [term for part in node.args for term in _expand(part, families)]
    parts = [terms_of(part, families) for part in node.args]
    if not node.is_potentially_variable() and not any(t.factors for part in parts for t in part):
        return [Term(float(expr.value(node)))]
    if isinstance(node, expr.NegationExpression):
        return _product([Term(-1.0)], parts[0])
    if isinstance(node, expr.MonomialTermExpression) and _is_reciprocal(node.args[0]):
        return _call(FRACTION, parts[1], terms_of(node.args[0].args[1], families))
    if isinstance(node, expr.ProductExpression):
        return _product(*parts)
    if isinstance(node, expr.DivisionExpression):
        sign = [Term(-1.0 if parts[0] and all(term.number < 0 for term in parts[0]) else 1.0)]
        return _product(sign, _call(FRACTION, _product(sign, parts[0]), parts[1]))
    if isinstance(node, expr.PowExpression):
        return _call(POWER, *parts)
    if isinstance(node, expr.RangedExpression):
        low, high = ("<" if strict else "<=" for strict in node.strict)
        return _call("and", _call(low, *parts[:2]), _call(high, *parts[1:]))
    if isinstance(node, expr.InequalityExpression):
        return _call("<" if node.strict else "<=", *parts)
    return _call("=" if isinstance(node, expr.EqualityExpression) else node.getname(), *parts)


def _is_reciprocal(node: Any) -> bool:
    """Pyomo stores v / c as (1 / c) * v."""
    top = node.args[0] if isinstance(node, expr.DivisionExpression) else None
    return type(top) in native_numeric_types and top == 1


def _product(left: list[Term], right: list[Term]) -> list[Term]:
    if all(any(term.factors for term in side) for side in (left, right)):
        left, right = (side if len(side) == 1 else _call(BRACKETS, side) for side in (left, right))
    return [
        Term(a.number * b.number, a.factors + b.factors, a.shape + b.shape)
        for a in left
        for b in right
    ]


def _call(name: str, *arguments: list[Term]) -> list[Term]:
    return [Term(1.0, (Call(name, arguments),), ((name, *map(_outline, arguments)),))]


def _outline(terms: list[Term]) -> frozenset[Any]:
    """What a sum is made of. A difference of like terms is a shape of its own."""
    numbers: dict[Any, list[float]] = {}
    for term in terms:
        if term.factors:
            numbers.setdefault(term.shape, []).append(term.number)
    return frozenset((shape, sorted(found) == [-1, 1]) for shape, found in numbers.items())
