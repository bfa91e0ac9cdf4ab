"""Absolute values in an objective, in the smooth form that solvers take."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr


@contextmanager
def split_absolute_values(model: Any) -> Iterator[Any]:
    """Meanwhile each convex term w |e| is w (p + n), with e = p - n and p, n >= 0.

    Yields the block that holds p and n, or None if there is no such term.
    """
    block, written = pyo.Block(concrete=True), []
    block.part, block.difference = pyo.VarList(bounds=(0, None)), pyo.ConstraintList()
    try:
        for goal in model.component_data_objects(pyo.Objective, active=True):
            if (smooth := _smooth(goal.expr, int(goal.sense), block)) is not goal.expr:
                written.append((goal, goal.expr))
                goal.expr = smooth
        if written:
            model.add_component("_absolute_values", block)
        yield block if written else None
    finally:
        for goal, expression in written:
            goal.expr = expression
        if block.parent_block() is not None:
            model.del_component(block)


def _smooth(node: Any, weight: float, block: Any) -> Any:
    """The node itself if nothing in it is replaced."""
    if not getattr(node, "is_expression_type", bool)() or isinstance(node, expr.LinearExpression):
        return node
    if isinstance(node, expr.AbsExpression):
        if weight < 0 or not node.is_potentially_variable():
            return node
        above, below = block.part.add(), block.part.add()
        block.difference.add(node.args[0] == above - below)
        return above + below
    parts = [
        _smooth(part, weight * factor, block) if factor else part
        for part, factor in zip(node.args, _factors(node), strict=True)
    ]
    if all(new is old for new, old in zip(parts, node.args, strict=True)):
        return node
    return parts[0] if node.is_named_expression_type() else node.create_node_with_local_data(parts)


def _factors(node: Any) -> list[float]:
    """By argument: the factor with which the node is linear in it, or else 0."""
    if isinstance(node, expr.SumExpression) or node.is_named_expression_type():
        return [1.0] * node.nargs()
    if isinstance(node, expr.NegationExpression):
        return [-1.0]
    if isinstance(node, expr.ProductExpression):
        return [_number(other) for other in node.args[::-1]]
    if isinstance(node, expr.DivisionExpression) and (divisor := _number(node.args[1])):
        return [1 / divisor, 0.0]
    return [0.0] * node.nargs()


def _number(node: Any) -> float:
    return 0.0 if pyo.is_potentially_variable(node) else pyo.value(node)
