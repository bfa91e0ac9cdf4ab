"""Expressions as sums of products of powers, so that one rule covers many ways to write a term.

`c*x*log(x/k) - x` and `x*(c*log(x) - b)` both become a multiple of x log x and an affine part.
Parameters take their present values.
"""

import math
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeAlias

from pyomo.core import expr

from wardrop.solvers.backends.translation.splitting import is_constant
from wardrop.solvers.optimality.form import evaluate
from wardrop.solvers.optimality.polyhedron import Polyhedron


class NoRuleError(Exception):
    """The expression holds an operation whose convexity no rule decides."""


@dataclass(eq=False, slots=True)
class Base:
    """What a power is taken of. Equal bases are one object."""

    kind: str
    """`affine` or `sum` for `inner` itself, or else the function of it: `log`, `exp` or `abs`."""
    inner: "Sum"
    is_nonnegative: bool | None = None


Product: TypeAlias = frozenset[tuple[Base, float]]
Powers: TypeAlias = dict[Base, float]


@dataclass(slots=True)
class Sum:
    constant: float = 0.0
    linear: dict[int, float] = field(default_factory=dict)
    terms: dict[Product, float] = field(default_factory=dict)

    @property
    def is_number(self) -> bool:
        return not (self.linear or self.terms)

    @property
    def is_product(self) -> bool:
        return not self.terms or (len(self.terms) == 1 and not (self.linear or self.constant))

    def add(self, other: "Sum", weight: float = 1.0) -> "Sum":
        self.constant += weight * other.constant
        _accumulate(self.linear, other.linear, weight)
        _accumulate(self.terms, other.terms, weight)
        return self


def _accumulate(total: dict[Any, float], more: dict[Any, float], weight: float) -> None:
    for key, number in more.items():
        if updated := total.get(key, 0.0) + weight * number:
            total[key] = updated
        else:
            total.pop(key, None)


def expand(weight: float, powers: Powers) -> Sum:
    """The product as a sum."""
    factors = [(base, power) for base, power in powers.items() if power]
    if not factors or not weight:
        return Sum(weight)
    if len(factors) == 1 and factors[0][1] == 1 and factors[0][0].kind in ("affine", "sum"):
        return Sum().add(factors[0][0].inner, weight)
    return Sum(terms={frozenset(factors): weight})


class Algebra:
    def __init__(self, domain: Polyhedron) -> None:
        self._domain, self._program = domain, domain.form.program
        self._scale, self._x = domain.form.numbers.variable_scale.tolist(), domain.x.tolist()
        self._is_held = (domain.lower == domain.upper).tolist()
        self._bases: dict[Any, Base] = {}
        self._named: dict[int, Sum] = {}

    def read(self, node: Any) -> Sum:
        if not getattr(node, "is_potentially_variable", bool)():
            return Sum(evaluate(node))
        if node.is_variable_type():
            if node.fixed:
                return Sum(evaluate(node))
            j = self._program.column(node)
            if self._is_held[j]:
                return Sum(self._x[j] / self._scale[j])
            return Sum(linear={j: 1 / self._scale[j]})
        if node.is_named_expression_type():
            if id(node) not in self._named:
                self._named[id(node)] = self.read(node.expr)
            return self._named[id(node)]
        if isinstance(node, expr.SumExpression):
            return reduce(Sum.add, map(self.read, node.args), Sum())
        if isinstance(node, expr.NegationExpression):
            return Sum().add(self.read(node.args[0]), -1.0)
        if isinstance(node, expr.ProductExpression):
            return self.multiply(*map(self.read, node.args))
        if isinstance(node, expr.DivisionExpression):
            above, below = map(self.read, node.args)
            return self.multiply(above, self.power(below, -1.0))
        if isinstance(node, expr.PowExpression):
            base, exponent = map(self.read, node.args)
            if exponent.is_number:
                return self.power(base, exponent.constant)
            return self._function("exp", self.multiply(exponent, self._log(base)))
        if is_constant(node):
            return Sum(evaluate(node))
        if isinstance(node, expr.UnaryFunctionExpression):
            return self._function(node.getname(), self.read(node.args[0]))
        raise NoRuleError

    def factor(self, of: Sum) -> tuple[float, Powers]:
        """The sum as a product. An affine base leads with 1 or -1, whichever keeps it positive."""
        if of.is_number:
            return of.constant, {}
        if of.terms:
            if not of.is_product:
                return 1.0, {self._base("sum", of): 1.0}
            ((product, weight),) = of.terms.items()
            return weight, dict(product)
        weight = of.linear[min(of.linear)]
        unit = Sum(of.constant / weight, {j: c / weight for j, c in of.linear.items()})
        value = unit.constant + sum(c * self._x[j] for j, c in unit.linear.items())
        if value < 0 and not self._domain.is_nonnegative(unit.linear, unit.constant, search=False):
            weight, unit = -weight, Sum().add(unit, -1.0)
        return weight, {self._base("affine", unit): 1.0}

    def _base(self, kind: str, inner: Sum) -> Base:
        linear = frozenset((j, f"{c:.13e}") for j, c in inner.linear.items())
        key = (kind, f"{inner.constant + 0.0:.13e}", linear, frozenset(inner.terms.items()))
        if key not in self._bases:
            self._bases[key] = Base(kind, inner)
        return self._bases[key]

    def multiply(self, left: Sum, right: Sum) -> Sum:
        for one, other in ((left, right), (right, left)):
            if one.is_number:
                return Sum().add(other, one.constant)
        for one, other in ((left, right), (right, left)):
            if one.is_product and not other.is_product:
                parts = [Sum(terms={product: weight}) for product, weight in other.terms.items()]
                parts.append(Sum(other.constant, other.linear))
                return reduce(Sum.add, (self.multiply(one, part) for part in parts), Sum())
        (weight, powers), (more, others) = self.factor(left), self.factor(right)
        _accumulate(powers, others, 1.0)
        for base in [base for base in powers if base.kind == "abs"]:
            # As in v |v|^p, where v cannot be negative.
            for inner in () if base.inner.terms else self.factor(base.inner)[1]:
                if inner in powers and self.is_nonnegative(inner):
                    powers[inner] += powers.pop(base)
        return expand(weight * more, powers)

    def power(self, of: Sum, exponent: float) -> Sum:
        weight, powers = self.factor(of)
        is_whole = float(exponent).is_integer()
        if not is_whole and (weight < 0 or not self._has_positive_factors(powers, 0)):
            weight, powers = 1.0, {self._base("sum", of): 1.0}
        return expand(weight**exponent, {base: p * exponent for base, p in powers.items()})

    def _has_positive_factors(self, powers: Powers, implied: int) -> bool:
        """Where the product has a logarithm or a root. A logarithm implies the last one's sign."""
        if len(powers) == 1 and next(iter(powers.values())) % 2:
            return True
        unknown = [power for base, power in powers.items() if not self.is_nonnegative(base)]
        return len(unknown) <= implied and all(power % 2 for power in unknown)

    def _log(self, of: Sum) -> Sum:
        weight, powers = self.factor(of)
        if weight <= 0 or not self._has_positive_factors(powers, 1):
            return expand(1.0, {self._base("log", of): 1.0})
        total = Sum(math.log(weight))
        for base, power in powers.items():
            logarithm = self._base("log", expand(1.0, {base: 1.0}))
            total.add(base.inner if base.kind == "exp" else expand(1.0, {logarithm: 1.0}), power)
        return total

    def _function(self, name: str, of: Sum) -> Sum:
        if name == "sqrt":
            return self.power(of, 0.5)
        if name in ("log", "log10"):
            return Sum().add(self._log(of), 1.0 if name == "log" else 1 / math.log(10))
        if name == "cosh":
            both = self._function("exp", of).add(self._function("exp", Sum().add(of, -1.0)))
            return Sum().add(both, 0.5)
        if name == "exp":
            return (
                Sum(math.exp(of.constant)) if of.is_number else expand(1, {self._base(name, of): 1})
            )
        if name != "abs":
            raise NoRuleError
        weight, powers = self.factor(of)
        return expand(abs(weight), powers and {self._base(name, expand(1.0, powers)): 1.0})

    def is_nonnegative(self, base: Base) -> bool:
        if base.is_nonnegative is None:
            inner = base.inner
            base.is_nonnegative = base.kind in ("abs", "exp") or (
                base.kind != "log"
                and all(
                    weight > 0 and all(p % 2 != 1 or self.is_nonnegative(b) for b, p in product)
                    for product, weight in inner.terms.items()
                )
                and self._domain.is_nonnegative(inner.linear, inner.constant, search=True)
            )
        return base.is_nonnegative
