"""Exact derivatives of a program's nonlinear remainder, through CasADi's symbolic expressions."""

from typing import Any

import casadi as ca
import numpy as np
from pyomo.core import ConcreteModel

from wardrop.data.arrays import Floats, Ints
from wardrop.solvers.backends.base import UnsupportedModelError
from wardrop.solvers.backends.translation.program import Program
from wardrop.solvers.backends.translation.symbolic import Symbolic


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
        objective = 0.0 if program.nonlinear_objective is None else program.nonlinear_objective
        symbolic = Symbolic(program, [objective, *program.nonlinear_rows.values()])
        terms, x, parameters = symbolic.terms, symbolic.x, symbolic.parameters
        weights = ca.SX.sym("weight", terms.numel())
        self.rows: Ints = np.array(list(program.nonlinear_rows), dtype=np.int64)
        self.columns: Ints = np.array(symbolic.columns, dtype=np.int64)
        self.slots: Ints = np.array(symbolic.slots, dtype=np.int64)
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
        symbolic, n = Symbolic(program, [*variables, *expressions]), len(variables)
        if len(symbolic.columns) > n:
            raise UnsupportedModelError("The function depends on a Pyomo variable of its own.")
        x, numbers = symbolic.x, program.parameters.read()[symbolic.slots]
        terms = ca.substitute(symbolic.terms[n:, 0], symbolic.parameters, ca.SX(ca.DM(numbers)))
        self._derivatives = []
        for _ in range(3):
            self._derivatives.append(Compiled([x], ca.densify(terms)))
            terms = ca.gradient(ca.sum1(terms), x)

    def derivative(self, order: int, x: Floats) -> Floats:
        """Order 0 is the value, and 2 the highest."""
        return self._derivatives[order](x).copy()
