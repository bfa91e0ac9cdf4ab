"""Pyomo expressions as CasADi's.

A call into CasADi costs far more than the operation that it records. So the operations are listed
first, and all of one kind and one height in the trees are then recorded by a single call.
"""

import operator
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from itertools import accumulate, groupby
from typing import Any

import casadi as ca
import numpy as np
from pyomo.common.numeric_types import native_types
from pyomo.core import expr

from wardrop.solvers.backends.base import UnsupportedModelError
from wardrop.solvers.backends.translation.program import Program
from wardrop.solvers.backends.translation.splitting import is_constant

_SMOOTH_FUNCTIONS = {
    *("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("asin", "acos", "atan", "asinh", "acosh", "atanh"),
}
_OPERATIONS: dict[type, Callable[..., Any]] = {
    expr.SumExpression: sum,
    expr.ProductExpression: operator.mul,
    expr.DivisionExpression: operator.truediv,
    expr.PowExpression: operator.pow,
    expr.NegationExpression: operator.neg,
    expr.AbsExpression: ca.fabs,
    expr.Expr_ifExpression: ca.if_else,
    expr.EqualityExpression: ca.eq,
}


class Symbolic:
    """`terms` depend on `x` and `parameters`, which are the program's `columns` and `slots`."""

    def __init__(self, program: Program, expressions: list[Any]) -> None:
        tape = _Tape(program)
        roots = [tape.walk_expression(expression) for expression in expressions]
        self.columns, self.slots = list(tape.variables), list(tape.parameters)
        self.x = ca.SX.sym("x", len(self.columns))
        self.parameters = ca.SX.sym("p", len(self.slots))
        known = ca.vertcat(ca.SX(ca.DM(list(tape.numbers))), self.x, self.parameters)
        leaves = [*tape.numbers.values(), *tape.variables.values(), *tape.parameters.values()]
        place = np.zeros(len(tape.heights), dtype=np.int64)
        place[leaves], n_known = np.arange(len(leaves)), len(leaves)

        def at(nodes: Any) -> Any:
            return known[place[list(nodes)].tolist(), 0]

        for _, kinds in groupby(sorted(tape.steps, key=lambda k: k[0]), key=lambda k: k[0]):
            found = []
            for kind in kinds:
                nodes, arguments = zip(*tape.steps[kind], strict=True)
                if kind[1] is sum:
                    found.append(_sums(at(a for own in arguments for a in own), arguments))
                else:
                    found.append(kind[1](*map(at, zip(*arguments, strict=True))))
                place[list(nodes)] = n_known + np.arange(len(nodes))
                n_known += len(nodes)
            known = ca.vertcat(known, *map(ca.densify, found))
        self.terms = at(roots)


def _sums(terms: Any, arguments: tuple[list[int], ...]) -> Any:
    starts, n = [0, *accumulate(map(len, arguments))], terms.numel()
    return ca.mtimes(ca.DM(ca.Sparsity(n, len(arguments), starts, list(range(n))), 1.0).T, terms)


class _Tape(expr.StreamBasedExpressionVisitor):
    """Numbers the nodes, and lists the operations by their height and kind."""

    def __init__(self, program: Program) -> None:
        super().__init__()
        self._program = program
        self._named: dict[int, int] = {}
        self.heights: list[int] = []
        self.numbers: dict[float, int] = {}
        self.variables: dict[int, int] = {}
        self.parameters: dict[int, int] = {}
        self.steps: dict[tuple[int, Any], list[tuple[int, list[int]]]] = defaultdict(list)

    def initializeWalker(self, node: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, node, 0)

    def beforeChild(self, parent: Any, node: Any, position: int) -> tuple[bool, Any]:
        if type(node) in native_types:
            return False, self._leaf(self.numbers, float(node))
        if id(node) in self._named:
            return False, self._named[id(node)]
        if is_constant(node):
            return False, self._leaf(self.parameters, self._program.parameters.slot(node))
        if node.is_variable_type():
            return False, self._leaf(self.variables, self._program.column(node))
        return True, None

    def exitNode(self, node: Any, arguments: list[int]) -> int:
        if operation := _operation_of(node.__class__):
            return self._step(operation, arguments)
        if node.is_named_expression_type():
            return self._named.setdefault(id(node), arguments[0])
        if isinstance(node, expr.InequalityExpression):
            return self._step(ca.lt if node.strict else ca.le, arguments)
        if isinstance(node, expr.RangedExpression):
            below = [ca.lt if strict else ca.le for strict in node.strict]
            sides = [self._step(below[n], arguments[n : n + 2]) for n in (0, 1)]
            return self._step(operator.mul, sides)
        if isinstance(node, expr.UnaryFunctionExpression) and node.getname() in _SMOOTH_FUNCTIONS:
            return self._step(getattr(ca, node.getname()), arguments)
        raise UnsupportedModelError(
            f"Ipopt needs derivatives, and {node.getname()}() has none that Wardrop can take. "
            "Write it with smooth Pyomo functions."
        )

    def _leaf(self, nodes: dict[Any, int], key: float) -> int:
        if key not in nodes:
            nodes[key] = len(self.heights)
            self.heights.append(0)
        return nodes[key]

    def _step(self, operation: Callable[..., Any], arguments: list[int]) -> int:
        node, height = len(self.heights), 1 + max(map(self.heights.__getitem__, arguments))
        self.heights.append(height)
        self.steps[height, operation].append((node, arguments))
        return node


@cache
def _operation_of(kind: type) -> Callable[..., Any] | None:
    return next((_OPERATIONS[base] for base in kind.__mro__ if base in _OPERATIONS), None)
