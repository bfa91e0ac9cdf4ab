"""Convexity by rule, on the set that the bounds and linear rows allow. Rules err only towards no.

A logarithm or a fractional power has no value below 0, so it brings its own domain. An odd or
negative whole power has one, so its base must be shown not to be negative.
"""

from collections import defaultdict

import numpy as np
from scipy import sparse

from wardrop.data.arrays import sum_by
from wardrop.solvers.definite import is_positive_definite
from wardrop.solvers.optimality.algebra import Algebra, Base, NoRuleError, Powers, Sum, expand
from wardrop.solvers.optimality.form import Bounds, Entries
from wardrop.solvers.optimality.polyhedron import Polyhedron
from wardrop.solvers.optimality.scales import Scales

_LARGEST_DENSE = 300
_ROUNDING = 1e-12


def unproved_part(scales: Scales, bounds: Bounds, deadline: float) -> str | None:
    """The name of an objective or a constraint that no rule shows to be convex, if there is one."""
    form, program = scales.form, scales.form.program
    movable, quadratic = bounds.lower < bounds.upper, form.quadratic
    keep = movable[quadratic.row] & movable[quadratic.column]
    free = Entries(
        quadratic.row[keep], quadratic.column[keep], quadratic.data[keep], quadratic.shape
    )
    if not (program.is_sum_of_squares(form.numbers) or is_positive_semidefinite(free)):
        return program.objective.name
    if not form.is_nonlinear:
        return None
    rules = _Rules(Polyhedron(scales, bounds, deadline))
    if program.nonlinear_objective is not None and not rules.proves(
        program.nonlinear_objective, [int(program.objective.sense)]
    ):
        return program.objective.name
    for row, body in program.nonlinear_rows.items():
        ends = ((1, bounds.upper[form.n + row]), (-1, bounds.lower[form.n + row]))
        if not rules.proves(body, [sign for sign, end in ends if np.isfinite(end)]):
            return form.name(form.n + row)
    return None


def is_positive_semidefinite(matrix: Entries) -> bool:
    """Scaled to a unit diagonal, so that a large entry cannot hide a small negative eigenvalue."""
    used, place = np.unique(np.concatenate([matrix.row, matrix.column]), return_inverse=True)
    (row, column), n = place.reshape(2, -1), len(used)
    diagonal = sum_by(row, matrix.data * (row == column), n)
    if not (n and (diagonal > 0).all()):
        return not n
    scaled = Entries(row, column, matrix.data / np.sqrt(diagonal[row] * diagonal[column]), (n, n))
    shift = 1e-15 * (10 + min(n, 1000))
    if n <= _LARGEST_DENSE:
        return is_positive_definite(scaled.to_dense() + shift * np.eye(n))
    return is_positive_definite(scaled.to_sparse() + shift * sparse.eye_array(n))


class _Rules:
    def __init__(self, domain: Polyhedron) -> None:
        self._algebra, self._n = Algebra(domain), domain.form.n

    def proves(self, expression: object, signs: list[int]) -> bool:
        try:
            total = self._algebra.read(expression)
            return all(self._is_convex(total, sign) for sign in signs)
        except (NoRuleError, ArithmeticError, RecursionError):
            return False

    def _is_convex(self, total: Sum, sign: float = 1) -> bool:
        """Of sign times the sum. Quadratic terms are taken together, and so are those a log b."""
        quadratic: list[tuple[float, Sum, Sum]] = []
        entropy: dict[tuple[Base, Base], float] = defaultdict(float)
        waiting = [(dict(product), sign * weight) for product, weight in total.terms.items()]
        while waiting:
            powers, weight = waiting.pop()
            affine = [base for base, p in powers.items() if base.kind == "affine" and p in (1, 2)]
            logs = [base for base, p in powers.items() if base.kind == "log" and p == 1]
            if len(affine) == len(powers) and sum(powers.values()) == 2:
                quadratic.append((weight, affine[0].inner, affine[-1].inner))
            elif self._is_convex_product(powers, weight):
                continue
            elif (shifted := self._in_one_base(powers, weight)) is not None:
                waiting += [(dict(product), part) for product, part in shifted.terms.items()]
            elif len(powers) == 2 and logs and affine and powers[affine[0]] == 1:
                entropy[affine[0], logs[0]] += weight
            else:
                return False
        return self._is_convex_quadratic(quadratic) and self._is_relative_entropy(entropy)

    def _is_convex_product(self, powers: Powers, weight: float) -> bool:
        if len(powers) == 1:
            ((base, power),) = powers.items()
            return self._is_convex_power(base, power, weight)
        if all(base.kind == "exp" for base in powers):
            return weight > 0 and all(self._is_convex(b.inner, p) for b, p in powers.items())
        rising = [(base, power) for base, power in powers.items() if power > 0]
        degree = sum(powers.values())
        if weight < 0:  # A geometric mean.
            return len(rising) == len(powers) and degree <= 1 and all(map(self._is_concave, rising))
        falling = (factor for factor in powers.items() if factor[1] < 0)
        if rising and not (len(rising) == 1 and degree >= 1 and self._has_convex_size(*rising[0])):
            return False
        return all(map(self._is_concave, falling))

    def _is_convex_power(self, base: Base, power: float, weight: float) -> bool:
        inner = base.inner
        if base.kind == "exp":
            return weight > 0 and self._is_convex(inner, power)
        if base.kind == "log" and power == 1:
            return self._is_convex(inner, -1) if weight < 0 else self._is_sum_of_exponentials(inner)
        if weight < 0:
            return 0 < power < 1 and self._is_concave((base, power))
        if power < 0:
            return self._is_concave((base, power))
        if power >= 1 and self._has_convex_size(base, power):
            return True
        return power >= 0.5 and base.kind == "sum" and self._is_squared_norm(inner)

    def _is_concave(self, factor: tuple[Base, float]) -> bool:
        """The base is concave, and is not negative where its power has a value."""
        base, power = factor
        is_positive = bool(power % 1) or self._algebra.is_nonnegative(base)
        return is_positive and base.kind != "abs" and self._is_convex(expand(1, {base: 1}), -1)

    def _has_convex_size(self, base: Base, power: float) -> bool:
        """base ** power is |base| ** power, and |base| is convex."""
        if base.kind == "affine":
            return power % 2 != 1 or self._algebra.is_nonnegative(base)
        if base.kind == "abs":
            inner = self._algebra.factor(base.inner)[1]
            if not base.inner.terms:
                return True
            return all(map(self._algebra.is_nonnegative, inner)) and self._is_convex(base.inner)
        return self._algebra.is_nonnegative(base) and self._is_convex(expand(1, {base: 1}))

    def _is_squared_norm(self, total: Sum) -> bool:
        squares = (
            weight > 0 and len(product) == 1 and power == 2 and self._has_convex_size(base, 2)
            for product, weight in total.terms.items()
            for base, power in product
        )
        return not total.linear and total.constant >= 0 and all(squares)

    def _is_sum_of_exponentials(self, total: Sum) -> bool:
        exponentials = (
            weight > 0 and base.kind == "exp" and self._is_convex(base.inner, power)
            for product, weight in total.terms.items()
            for base, power in product
        )
        return not total.linear and total.constant >= 0 and all(exponentials)

    def _in_one_base(self, powers: Powers, weight: float) -> Sum | None:
        """x / (c - x) or x log(x + c), with the first x written in terms of the other base."""
        if len(powers) != 2:
            return None
        for (first, power), (other, its_power) in (powers.items(), reversed(powers.items())):
            mine, theirs = first.inner, other.inner
            if first.kind != "affine" or power != 1 or theirs.terms or mine is theirs:
                continue
            if other.kind != "affine" and not (other.kind == "log" and weight > 0):
                continue
            for sign in (1.0, -1.0):
                rest = Sum().add(mine).add(theirs, -sign)
                if rest.is_number and rest.constant:
                    factor = expand(weight, {other: its_power})
                    moved = self._algebra.multiply(Sum().add(theirs, sign), factor)
                    return moved.add(factor, rest.constant)
        return None

    def _is_convex_quadratic(self, products: list[tuple[float, Sum, Sum]]) -> bool:
        if all(weight > 0 and left is right for weight, left, right in products):
            return True
        entries = [
            (i, j, weight * a * b)
            for weight, left, right in products
            for i, a in left.linear.items()
            for j, b in right.linear.items()
        ]
        row, column, data = map(np.array, zip(*entries, strict=True))
        both = np.concatenate([row, column]), np.concatenate([column, row])
        return is_positive_semidefinite(Entries(*both, np.tile(data, 2), (self._n, self._n)))

    def _is_relative_entropy(self, terms: dict[tuple[Base, Base], float]) -> bool:
        """Each -a log b must be matched by as much of a log a, which makes it a log(a / b)."""
        own: dict[Base, float] = defaultdict(float)
        needed: dict[Base, float] = defaultdict(float)
        unmatched = []
        for (base, logarithm), weight in terms.items():
            if weight > 0 and self._algebra.factor(logarithm.inner) == (1, {base: 1}):
                own[base] += weight
            elif weight > 0 or not self._is_convex(logarithm.inner, -1):
                return False
            else:
                unmatched.append((base, -weight))
        for base, weight in unmatched:
            if base in own:
                needed[base] += weight
                continue
            # As in the entropy of a choice at a node: sum x log x - (sum x) log (sum x).
            if base.inner.constant < 0:
                return False
            for j, share in base.inner.linear.items():
                size, (part,) = self._algebra.factor(Sum(linear={j: share}))
                if size < 0:
                    return False
                needed[part] += weight * size
        return all(weight <= own[base] * (1 + _ROUNDING) for base, weight in needed.items())
