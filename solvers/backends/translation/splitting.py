"""An expression's linear, quadratic and nonlinear terms, whatever values its parameters take.

Pyomo's `generate_standard_repn` will not do. It looks at values, so that `(p * x)**3` is constant
for good if p is 0 at the time, and it multiplies out squared sums term by term.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from pyomo.common.numeric_types import native_types
from pyomo.core import expr

Coefficient: TypeAlias = tuple[float, Any]
"""A number, times an expression of mutable Params and fixed Vars or else None."""
Affine: TypeAlias = list[tuple[Any, Coefficient]]
"""Free variables, or None for a constant, with their coefficients. Repeats add up."""

ONE: Coefficient = (1.0, None)


@dataclass(slots=True)
class Parts:
    affine: Affine = field(default_factory=list)
    products: list[tuple[Coefficient, Affine, Affine]] = field(default_factory=list)
    nonlinear: list[Any] = field(default_factory=list)


def split(expression: Any, *, quadratic: bool = False) -> Parts:
    """Products of two affine factors are kept apart if `quadratic`, and are nonlinear if not."""
    parts = Parts()
    stack = [(expression, ONE)]
    while stack:
        node, weight = stack.pop()
        if weight[0] == 0:
            continue
        if type(node) in native_types or not node.is_potentially_variable():
            parts.affine.append((None, times(weight, node)))
        elif node.is_variable_type():
            parts.affine.append((None, times(weight, node)) if node.fixed else (node, weight))
        elif inner := _linear_in(node, weight):
            stack += inner
        elif is_constant(node):
            parts.affine.append((None, times(weight, node)))
        elif quadratic and (factors := _affine_factors(node)):
            parts.products.append((weight, *factors))
        else:
            number, symbol = times(weight, node)
            parts.nonlinear.append(number * symbol)
    return parts


def times(coefficient: Coefficient, factor: Any) -> Coefficient:
    """Numbers are peeled off, as evaluating an expression costs far more than reading a Param."""
    number, symbol = coefficient
    if type(factor) in native_types:
        return number * factor, symbol
    if isinstance(factor, expr.ProductExpression) and type(factor.args[0]) in native_types:
        return times((number * factor.args[0], symbol), factor.args[1])
    return number, factor if symbol is None else expr.ProductExpression((symbol, factor))


def free_variables(expression: Any) -> Iterator[Any]:
    """Possibly with repeats."""
    stack, seen = [expression], set()
    while stack:
        node = stack.pop()
        if type(node) in native_types or not node.is_potentially_variable():
            continue
        if node.is_variable_type():
            if not node.fixed:
                yield node
        elif id(node) not in seen:
            seen.add(id(node))
            stack += node.args


def is_constant(node: Any) -> bool:
    if type(node) in native_types or not node.is_potentially_variable():
        return True
    if type(node) is expr.MonomialTermExpression:
        return node.args[1].fixed
    return node.fixed if node.is_variable_type() else next(free_variables(node), None) is None


def _linear_in(node: Any, weight: Coefficient) -> list[tuple[Any, Coefficient]]:
    """The node as a weighted sum of its arguments, last first; empty if it is not one."""
    if isinstance(node, expr.ProductExpression):
        left, right = node.args
        if is_constant(left):
            return [(right, times(weight, left))]
        if is_constant(right):
            return [(left, times(weight, right))]
    elif isinstance(node, expr.SumExpression) or node.is_named_expression_type():
        return [(term, weight) for term in reversed(node.args)]
    elif isinstance(node, expr.NegationExpression):
        return [(node.args[0], times(weight, -1))]
    elif isinstance(node, expr.DivisionExpression) and is_constant(node.args[1]):
        return [(node.args[0], times(weight, 1 / node.args[1]))]
    return []


def _affine_factors(node: Any) -> tuple[Affine, Affine] | None:
    if isinstance(node, expr.ProductExpression):
        left, right = map(split, node.args)
    elif isinstance(node, expr.PowExpression) and _is_two(node.args[1]):
        left = right = split(node.args[0])
    else:
        return None
    return None if left.nonlinear or right.nonlinear else (left.affine, right.affine)


def _is_two(exponent: Any) -> bool:
    return type(exponent) in native_types and exponent == 2
