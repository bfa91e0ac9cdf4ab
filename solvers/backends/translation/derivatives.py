"""Exact derivatives of a program's nonlinear remainder, through CasADi's symbolic expressions."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import casadi as ca
import numpy as np
from pyomo.common.numeric_types import native_types
from pyomo.core import ConcreteModel, expr

from wardrop.data.arrays import Floats, Ints
from wardrop.solvers.backends.base import UnsupportedModelError
from wardrop.solvers.backends.translation.program import Program
from wardrop.solvers.backends.translation.splitting import is_constant

_SMOOTH_FUNCTIONS = {
    *("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("asin", "acos", "atan", "asinh", "acosh", "atanh"),
}
_OPERATIONS: dict[type, Callable[..., Any]] = {
    expr.SumExpression: lambda *terms: reduce(operator.add, terms),
    expr.ProductExpression: operator.mul,
    expr.DivisionExpression: operator.truediv,
    expr.PowExpression: operator.pow,
    expr.NegationExpression: operator.neg,
    expr.AbsExpression: ca.fabs,
    expr.Expr_ifExpression: ca.if_else,
    expr.EqualityExpression: ca.eq,
}


class Compiled:
    """A CasADi function with one output, called without copies. Its result is overwritten."""

    def __init__(self, inputs: list[Any], output: Any) -> None:
        function = ca.Function("f", inputs, [output])
        self.rows, self.columns = (
            np.array(index, dtype=np.int64) for index in output.sparsity().get_triplet()
        )
        self._buffer, self._evaluate = function.buffer()
        self._inputs = [np.zeros(symbol.numel()) for symbol in inputs]
        self._output = np.zeros(output.nnz())
        for position, array in enumerate(self._inputs):
            self._buffer.set_arg(position, memoryview(array))  # type: ignore[arg-type]
        self._buffer.set_res(0, memoryview(self._output))  # type: ignore[arg-type]

    def __call__(self, *inputs: Floats) -> Floats:
        for array, numbers in zip(self._inputs, inputs, strict=True):
            array[:] = numbers
        self._evaluate()
        return self._output


class Remainder:
    """The nonlinear terms as one vector: the objective's first, then those of `rows`."""

    def __init__(self, program: Program) -> None:
        walker = _Walker(program)
        objective = 0.0 if program.nonlinear_objective is None else program.nonlinear_objective
        parts = [
            walker.walk_expression(part) for part in (objective, *program.nonlinear_rows.values())
        ]
        terms = ca.densify(ca.vertcat(ca.SX(0, 1), *parts))
        x = ca.vertcat(ca.SX(0, 1), *walker.variables.values())
        parameters = ca.vertcat(ca.SX(0, 1), *walker.parameters.values())
        weights = ca.SX.sym("weight", terms.numel())
        self.rows: Ints = np.array(list(program.nonlinear_rows), dtype=np.int64)
        self.columns: Ints = np.array(list(walker.variables), dtype=np.int64)
        self.slots: Ints = np.array(list(walker.parameters), dtype=np.int64)
        self.values = Compiled([x, parameters], terms)
        self.gradient = Compiled([x, parameters], ca.densify(ca.gradient(terms[0], x)))
        self.jacobian = Compiled([x, parameters], ca.jacobian(terms[1:, 0], x))
        self.hessian = Compiled(
            [x, parameters, weights], ca.tril(ca.hessian(ca.dot(weights, terms), x)[0])
        )


class Separable:
    """Expressions that each depend on one variable of their own, evaluated all at once."""

    def __init__(self, expressions: list[Any], variables: list[Any]) -> None:
        program = Program(ConcreteModel())
        walker = _Walker(program)
        x = ca.vertcat(*map(walker.walk_expression, variables))
        terms = ca.SX(ca.vertcat(*map(walker.walk_expression, expressions)))
        if len(walker.variables) > len(variables):
            raise UnsupportedModelError("The function depends on a Pyomo variable of its own.")
        parameters = ca.vertcat(ca.SX(0, 1), *walker.parameters.values())
        numbers = program.parameters.read()[list(walker.parameters)]
        terms = ca.substitute(terms, parameters, ca.SX(ca.DM(numbers)))
        self._derivatives = []
        for _ in range(3):
            self._derivatives.append(Compiled([x], ca.densify(terms)))
            terms = ca.gradient(ca.sum1(terms), x)

    def derivative(self, order: int, x: Floats) -> Floats:
        """Order 0 is the value, and 2 the highest."""
        return self._derivatives[order](x).copy()


class _Walker(expr.StreamBasedExpressionVisitor):
    def __init__(self, program: Program) -> None:
        super().__init__()
        self._program = program
        self._named: dict[int, Any] = {}
        self.variables: dict[int, Any] = {}
        self.parameters: dict[int, Any] = {}

    def initializeWalker(self, node: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, node, 0)

    def beforeChild(self, parent: Any, node: Any, position: int) -> tuple[bool, Any]:
        if type(node) in native_types:
            return False, float(node)
        if id(node) in self._named:
            return False, self._named[id(node)]
        if is_constant(node):
            return False, _symbol(self.parameters, self._program.parameters.slot(node))
        if node.is_variable_type():
            return False, _symbol(self.variables, self._program.column(node))
        return True, None

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        if node.is_named_expression_type():
            return self._named.setdefault(id(node), arguments[0])
        for kind in type(node).__mro__:
            if kind in _OPERATIONS:
                return _OPERATIONS[kind](*arguments)
        if isinstance(node, expr.InequalityExpression):
            return _below(*arguments, strict=node.strict)
        if isinstance(node, expr.RangedExpression):
            low, middle, high = arguments
            return _below(low, middle, strict=node.strict[0]) * _below(
                middle, high, strict=node.strict[1]
            )
        if isinstance(node, expr.UnaryFunctionExpression) and node.getname() in _SMOOTH_FUNCTIONS:
            return getattr(ca, node.getname())(*arguments)
        raise UnsupportedModelError(
            f"Ipopt needs derivatives, and {node.getname()}() has none that Wardrop can take. "
            "Write it with smooth Pyomo functions."
        )


def _symbol(symbols: dict[int, Any], key: int) -> Any:
    if key not in symbols:
        symbols[key] = ca.SX.sym("s")
    return symbols[key]


def _below(left: Any, right: Any, *, strict: bool) -> Any:
    return (ca.lt if strict else ca.le)(left, right)
