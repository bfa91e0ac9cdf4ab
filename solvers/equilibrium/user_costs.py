"""Link costs from a user's own function, which is written once and serves every method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException
from pyomo.core.expr.numvalue import as_numeric

from wardrop.data.arrays import Flags, Floats
from wardrop.data.case import Case, where
from wardrop.data.errors import InputError
from wardrop.solvers.backends.translation.derivatives import Separable

_ALMOST_EMPTY = 1e-100


def _quadrature(points: int) -> list[tuple[float, float]]:
    """Gauss's rule on [0, 1] after x = s^2, which also tames a root's steep start."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    s = (nodes + 1) / 2
    return list(zip((s**2).tolist(), (weights * s).tolist(), strict=True))


_IN_MODELS, _IN_NUMBERS = _quadrature(12), _quadrature(64)


@dataclass(frozen=True, eq=False)
class UserCosts:
    """cost = function(flow, link) + charge."""

    function: Callable[[Any, Any], Any]
    links: list[SimpleNamespace]
    charge: Floats
    compiled: Separable
    rising: Flags
    correction: Floats
    """What the slope of `integral` would otherwise miss at the flows given to `around`."""

    @classmethod
    def of(
        cls, function: Callable[[Any, Any], Any], case: Case, charge: Floats, most: float
    ) -> Self:
        """`most` is the greatest flow that a link could be given."""
        links, model = _link_records(case.links), pyo.ConcreteModel()
        model.flow = pyo.Var(range(len(links)))
        flows, times = list(model.flow.values()), []
        for row, link, flow in zip(case.links.index, links, flows, strict=True):
            try:
                times.append(as_numeric(function(flow, link)))
            except Exception as error:  # The user's code can fail in any way.
                cause = str(error).partition("\n")[0]
                raise InputError(
                    f"{where(case, 'links', [row])}: the cost function fails ({cause}). It gets "
                    "the flow as a Pyomo symbol and the link's columns as attributes, so write it "
                    "with arithmetic, Pyomo's exp, log and sqrt, and Expr_if in place of if."
                ) from None
        compiled = Separable(times, flows)
        samples = np.r_[0.0, np.geomspace(1e-6, 1.0, 200)] * most
        sampled = np.array([compiled.derivative(0, np.full(len(links), v)) for v in samples])
        never_falls = (sampled[1:] >= sampled[:-1] * (1 - 1e-12)).all(axis=0)
        if (wrong := ~(never_falls & (sampled[0] >= 0) & np.isfinite(sampled[0]))).any():
            raise InputError(
                f"{where(case, 'links', case.links.index[wrong])}: the cost function is negative, "
                f"undefined or falling somewhere between the flows 0 and {most:,.10g}. Make it "
                "rise throughout; beyond a pole at capacity, continue it as a straight line."
            )
        return cls(function, links, charge, compiled, sampled[-1] > sampled[0], 0 * charge)

    @property
    def when_empty(self) -> Floats:
        return self.cost(np.zeros(len(self.links)))

    def cost(self, flow: Floats) -> Floats:
        return self.compiled.derivative(0, np.maximum(flow, 0.0)) + self.charge

    def slope(self, flow: Floats) -> Floats:
        return self.compiled.derivative(1, np.maximum(flow, _ALMOST_EMPTY))

    def beckmann(self, flow: Floats) -> float:
        return float(sum(weight * flow @ self.cost(x * flow) for x, weight in _IN_NUMBERS))

    def expression(self, link: int, flow: Any) -> Any:
        # A solver may try a flow of 0 or less, where the function or its slope may be undefined.
        return self.function(abs(flow) + _ALMOST_EMPTY, self.links[link]) + float(self.charge[link])

    def integral(self, link: int, flow: Any) -> Any:
        mean = sum(weight * self.expression(link, x * flow) for x, weight in _IN_MODELS)
        return flow * (mean + float(self.correction[link]))

    def around(self, flow: Floats) -> Self:
        modelled = sum(
            weight * (self.cost(x * flow) + x * flow * self.slope(x * flow))
            for x, weight in _IN_MODELS
        )
        return replace(self, correction=self.cost(flow) - modelled)

    def marginal(self) -> "_MarginalCosts":
        return _MarginalCosts(**vars(self))


class _MarginalCosts(UserCosts):
    """The derivative of flow * cost, whose integral needs no quadrature."""

    def cost(self, flow: Floats) -> Floats:
        return super().cost(flow) + np.maximum(flow, 0.0) * super().slope(flow)

    def slope(self, flow: Floats) -> Floats:
        flow = np.maximum(flow, _ALMOST_EMPTY)
        return 2 * super().slope(flow) + flow * self.compiled.derivative(2, flow)

    def beckmann(self, flow: Floats) -> float:
        return float(flow @ super().cost(flow))

    def expression(self, link: int, flow: Any) -> Any:
        try:
            total = flow * self.function(flow, self.links[link])
            slope = differentiate(total, flow, mode=Modes.reverse_symbolic)
        except DifferentiationException as error:
            raise InputError(
                f"Pyomo cannot write out this cost function's derivative ({error}). "
                "Use the formulation route or link, which do not need it."
            ) from None
        defined = replace_expressions(slope, {id(flow): abs(flow) + _ALMOST_EMPTY})
        return defined + float(self.charge[link])

    def integral(self, link: int, flow: Any) -> Any:
        return flow * super().expression(link, flow)

    def around(self, flow: Floats) -> Self:
        return self


def _link_records(links: pd.DataFrame) -> list[SimpleNamespace]:
    """A column that Wardrop does not know arrives as text, and is a number if it can be."""
    columns = {}
    for name, cells in links.items():
        numbers = pd.to_numeric(cells, errors="coerce")
        is_number = (numbers.notna() | cells.isna() | (cells == "")).all()
        is_id = name in ("link_id", "from_node", "to_node")
        columns[str(name)] = numbers if is_number and not is_id else cells
    rows = pd.DataFrame(columns).to_dict("records")
    return [SimpleNamespace(**{str(name): cell for name, cell in row.items()}) for row in rows]
