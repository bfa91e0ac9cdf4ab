"""Small models from the optimisation literature, each with a published or closed-form optimum.

`hs` numbers are those of Hock and Schittkowski (1981), and the MPECs are named as in MacMPEC.
"""

import math
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import exp, log, sin, sqrt
from pyomo.mpec import Complementarity, complements

FREE, POSITIVE, BINARY = (None, None), (0, None), (0, 1)


@dataclass
class Textbook:
    parts: object
    """From the variables to the objective and the rows. A row of two is a complementary pair."""
    optimum: tuple
    objective: float
    convex: bool
    bounds: object = FREE
    start: tuple = ()
    maximise: bool = False
    integers: int = 0
    """How many of the first variables are integer."""

    def build(self, at=None, objective=1.0, rows=1.0, variables=1.0):
        """The last three multiply the objective, the rows and the continuous variables."""
        n = len(self.optimum)
        unit = np.broadcast_to(variables, n).astype(float)
        unit[: self.integers] = 1
        unit = unit.tolist()
        bounds = self.bounds if isinstance(self.bounds, list) else [self.bounds] * n
        model = pyo.ConcreteModel()
        model.x = pyo.Var(range(n))
        for j, value in enumerate((self.start or [0.5] * n) if at is None else at):
            model.x[j].domain = pyo.Integers if j < self.integers else pyo.Reals
            model.x[j].bounds = [None if end is None else end * unit[j] for end in bounds[j]]
            model.x[j].set_value(float(value) * unit[j], skip_validation=True)
        goal, *relations = self.parts(*(model.x[j] / unit[j] for j in range(n)))
        sense = pyo.maximize if self.maximise else pyo.minimize
        model.goal = pyo.Objective(expr=objective * goal, sense=sense)
        model.row = pyo.ConstraintList()
        factors = np.broadcast_to(rows, len(relations)).tolist()
        for i, (relation, k) in enumerate(zip(relations, factors, strict=True)):
            if len(relation) == 2:
                pair = complements(k * relation[0] >= 0, k * relation[1] >= 0)
                model.add_component(f"pair{i}", Complementarity(expr=pair))
            else:
                model.row.add(tuple(None if part is None else k * part for part in relation))
        return model


def zero(body):
    return 0, body, 0


def at_least(body, bound=0):
    return bound, body, None


def at_most(body, bound=0):
    return None, body, bound


def dot(weights, x):
    return sum(weight * one for weight, one in zip(weights, x, strict=True))


def entropy(x):
    return sum(one * log(one) for one in x)


def logit(costs):
    weights = np.exp(-np.array(costs, dtype=float))
    return tuple(weights / weights.sum()), -math.log(weights.sum())


def dantzig(*x):
    cost = dot((0.225, 0.153, 0.162, 0.225, 0.162, 0.126), x)
    supplies = at_most(sum(x[:3]), 350), at_most(sum(x[3:]), 600)
    return cost, *supplies, *(at_least(x[j] + x[j + 3], b) for j, b in enumerate((325, 300, 275)))


def assignment(*x):
    rows = [zero(sum(x[3 * i : 3 * i + 3]) - 1) for i in range(3)]
    return dot((4, 1, 3, 2, 0, 5, 3, 2, 2), x), *rows, *(zero(sum(x[j::3]) - 1) for j in range(3))


def hs35(a, b, c):
    square = 2 * a**2 + 2 * b**2 + c**2 + 2 * a * b + 2 * a * c
    return 9 - 8 * a - 6 * b - 4 * c + square, at_most(a + b + 2 * c, 3)


def hs38(a, b, c, d):
    valleys = 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return (valleys + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1),)


def hs43(a, b, c, d):
    return (
        a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
        at_most(a**2 + b**2 + c**2 + d**2 + a - b + c - d, 8),
        at_most(a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d, 10),
        at_most(2 * a**2 + b**2 + c**2 + 2 * a - b - d, 5),
    )


def hs49(a, b, c, d, e):
    goal = (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6
    return goal, zero(a + b + c + 4 * d - 7), zero(c + 5 * e - 6)


def hs71(a, b, c, d):
    sphere = zero(a**2 + b**2 + c**2 + d**2 - 40)
    return a * d * (a + b + c) + c, at_least(a * b * c * d, 25), sphere


def hs76(a, b, c, d):
    return (
        a**2 + 0.5 * b**2 + c**2 + 0.5 * d**2 - a * c + c * d - a - 3 * b + c - d,
        at_most(a + 2 * b + c + d, 5),
        at_most(3 * a + b + 2 * c - d, 4),
        at_least(b + 4 * c, 1.5),
    )


def bard1(x, y, k, m, n):
    return (
        (x - 5) ** 2 + (2 * y + 1) ** 2,
        zero(2 * (y - 1) - 1.5 * x + k - 0.5 * m + n),
        (3 * x - y - 3, k),
        (-x + 0.5 * y + 4, m),
        (-x - y + 7, n),
    )


def fixed_charge(p, q, x, y):
    limits = at_most(x - 1e4 * p), at_most(y - 1e4 * q)
    return 10 * p + 30 * q + 3 * x + y, at_least(x + y, 20), *limits


T, ROOT3, ROOT7 = Textbook, math.sqrt(3), math.sqrt(7)
# fmt: off
LINEAR = {
    "wyndor": T(lambda a, b: (3 * a + 5 * b, at_most(a, 4), at_most(2 * b, 12),
                              at_most(3 * a + 2 * b, 18)), (2, 6), 36, True, POSITIVE, (), True),
    "dantzig": T(dantzig, (50, 300, 0, 275, 0, 275), 153.675, True, POSITIVE),
    "assignment": T(assignment, (0, 1, 0, 1, 0, 0, 0, 0, 1), 5, True, POSITIVE),
    "klee-minty": T(lambda a, b, c: (100 * a + 10 * b + c, at_most(a, 1), at_most(20 * a + b, 100),
                                     at_most(200 * a + 20 * b + c, 1e4)),
                    (0, 0, 1e4), 1e4, True, POSITIVE, (), True),
    "beale": T(lambda a, b, c, d: (-0.75 * a + 150 * b - 0.02 * c + 6 * d, at_most(c, 1),
                                   at_most(0.25 * a - 60 * b - 0.04 * c + 9 * d),
                                   at_most(0.5 * a - 90 * b - 0.02 * c + 3 * d)),
               (0.04, 0, 1, 0), -0.05, True, POSITIVE),
    "ranged": T(lambda a, b: (a + 2 * b, (1, a + b, 4), (-1, a - b, 2)), (1.5, -0.5), 0.5, True),
}
QUADRATIC = {
    "hs21": T(lambda a, b: (0.01 * a**2 + b**2 - 100, at_least(10 * a - b, 10)),
              (2, 0), -99.96, True, [(2, 50), (-50, 50)]),
    "hs28": T(lambda a, b, c: ((a + b) ** 2 + (b + c) ** 2, zero(a + 2 * b + 3 * c - 1)),
              (0.5, -0.5, 0.5), 0, True, FREE, (-4, 1, 1)),
    "hs35": T(hs35, (4 / 3, 7 / 9, 4 / 9), 1 / 9, True, POSITIVE),
    "hs48": T(lambda a, b, c, d, e: ((a - 1) ** 2 + (b - c) ** 2 + (d - e) ** 2,
                                     zero(a + b + c + d + e - 5), zero(c - 2 * (d + e) + 3)),
              (1, 1, 1, 1, 1), 0, True),
    "hs76": T(hs76, (3 / 11, 23 / 11, 0, 6 / 11), -103 / 22, True, POSITIVE),
    "degenerate": T(lambda a, b: ((a - 1) ** 2 + b**2,), (1, 0), 0, True, POSITIVE),
    "exact fit": T(lambda a, b, c: ((a + b - 300) ** 2 / 300 + (b + c - 200) ** 2 / 200
                                    + (a + c - 100) ** 2 / 100,), (100, 200, 0), 0, True, POSITIVE),
}
NONLINEAR = {
    "hs1": T(lambda a, b: (100 * (b - a**2) ** 2 + (1 - a) ** 2,), (1, 1), 0, False,
             [FREE, (-1.5, None)], (-2, 1)),
    "hs4": T(lambda a, b: ((a + 1) ** 3 / 3 + b,), (1, 0), 8 / 3, True, [(1, None), POSITIVE]),
    "hs5": T(lambda a, b: (sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1,),
             (0.5 - math.pi / 3, -0.5 - math.pi / 3), -ROOT3 / 2 - math.pi / 3, False,
             [(-1.5, 4), (-3, 3)], (0, 0)),
    "hs6": T(lambda a, b: ((1 - a) ** 2, zero(10 * (b - a**2))), (1, 1), 0, False, FREE, (-1.2, 1)),
    "hs7": T(lambda a, b: (log(1 + a**2) - b, zero((1 + a**2) ** 2 + b**2 - 4)),
             (0, ROOT3), -ROOT3, False, FREE, (2, 2)),
    "hs10": T(lambda a, b: (a - b, at_least(-3 * a**2 + 2 * a * b - b**2 + 1)), (0, 1), -1, True),
    "hs12": T(lambda a, b: (0.5 * a**2 + b**2 - a * b - 7 * a - 7 * b,
                            at_least(25 - 4 * a**2 - b**2)), (2, 3), -30, True),
    "hs14": T(lambda a, b: ((a - 2) ** 2 + (b - 1) ** 2, at_most(a**2 / 4 + b**2, 1),
                            zero(a - 2 * b + 1)),
              ((ROOT7 - 1) / 2, (ROOT7 + 1) / 4), 9 - 2.875 * ROOT7, True),
    "hs15": T(lambda a, b: (100 * (b - a**2) ** 2 + (1 - a) ** 2, at_least(a * b, 1),
                            at_least(a + b**2)), (0.5, 2), 306.5, False, [(None, 0.5), FREE]),
    "hs26": T(lambda a, b, c: ((a - b) ** 2 + (b - c) ** 4, zero((1 + b**2) * a + c**4 - 3)),
              (1, 1, 1), 0, False, FREE, (-2.6, 2, 2)),
    "hs29": T(lambda a, b, c: (-a * b * c, at_most(a**2 + 2 * b**2 + 4 * c**2, 48)),
              (4, 2 * 2**0.5, 2), -16 * 2**0.5, False, FREE, (1, 1, 1)),
    "hs34": T(lambda a, b, c: (-a, at_least(b - exp(a)), at_least(c - exp(b))),
              (math.log(math.log(10)), math.log(10), 10), -math.log(math.log(10)), True,
              [(0, 100), (0, 100), (0, 10)]),
    "hs38": T(hs38, (1, 1, 1, 1), 0, False, (-10, 10), (-3, -1, -3, -1)),
    "hs39": T(lambda a, b, c, d: (-a, zero(b - a**3 - c**2), zero(a**2 - b - d**2)),
              (1, 1, 0, 0), -1, False, FREE, (2, 2, 2, 2)),
    "hs43": T(hs43, (0, 1, 2, -1), -44, True),
    "hs49": T(hs49, (1, 1, 1, 1, 1), 0, True, FREE, (10, 7, 2, -3, 0.8)),
    "hs64": T(lambda a, b, c: (5 * a + 5e4 / a + 20 * b + 7.2e4 / b + 10 * c + 1.44e5 / c,
                               at_most(4 / a + 32 / b + 120 / c, 1)),
              (108.7347175, 85.12613942, 204.3247078), 6299.842428, True, (1e-5, None), (1, 1, 1)),
    "hs71": T(hs71, (1, 4.7429994, 3.8211503, 1.3794082), 17.0140173, False, (1, 5), (1, 5, 5, 1)),
    "logit": T(lambda *x: (dot((1, 2, 3), x) + entropy(x), zero(sum(x) - 1)),
               *logit((1, 2, 3)), True, POSITIVE),
    "rare choice": T(lambda *x: (dot((0, 1, 28), x) + entropy(x), zero(sum(x) - 1)),
                     *logit((0, 1, 28)), True, POSITIVE),
    "gravity": T(lambda a, b, c, d: (sum(x * (log(x) - 1) for x in (a, b, c, d)), zero(a + b - 600),
                                     zero(c + d - 400), zero(a + c - 700)),
                 (420, 180, 280, 120), sum(x * math.log(x) - x for x in (420, 180, 280, 120)),
                 True, POSITIVE),
    "chi-square": T(lambda a, b: ((a - 10) ** 2 / a + (b - 30) ** 2 / b, zero(a + b - 80)),
                    (20, 60), 20, True, POSITIVE),
    "waterfilling": T(lambda a, b, c: (log(1 + a) + log(2 + b) + log(5 + c), at_most(a + b + c, 3)),
                       (2, 1, 0), math.log(45), True, POSITIVE, (), True),
    "cobb-douglas": T(lambda a, b: (a**0.25 * b**0.75, at_most(a + 3 * b, 8)),
                      (2, 2), 2, True, POSITIVE, (), True),
    "snell": T(lambda a, b: (sqrt(1 + a**2) + sqrt(4 + b**2), zero(a + b - 4)),
               (4 / 3, 8 / 3), 5, True),
}
MPEC = {
    "jr1": T(lambda a, b: ((a - 1) ** 2 + b**2, (b, b - a)), (0.5, 0.5), 0.5, False),
    "jr2": T(lambda a, b: ((b - 1) ** 2 + a**2, (b, b - a)), (0.5, 0.5), 0.5, False),
    "kth1": T(lambda a, b: (a + b, (a, b)), (0, 0), 0, False, POSITIVE),
    "kth2": T(lambda a, b: (a + (b - 1) ** 2, (a, b)), (0, 1), 0, False, POSITIVE),
    "kth3": T(lambda a, b: (0.5 * (a - 1) ** 2 + (b - 1) ** 2, (a, b)), (0, 1), 0.5, False,
              POSITIVE, (0, 1)),
    "bard1": T(bard1, (1, 0, 3.5, 0, 0), 17, False, POSITIVE, (1, 0, 3, 0, 0)),
    "gauvin": T(lambda x, y, u: (x**2 + (y - 10) ** 2, (4 * (x + 2 * y - 30) + u, y),
                                 (20 - x - y, u)),
                (2, 14, 0), 20, False, [(0, 15), POSITIVE, POSITIVE], (7.5, 0, 1)),
}
INTEGER = {
    "knapsack": T(lambda *x: (dot((60, 100, 120), x), at_most(dot((10, 20, 30), x), 50)),
                  (0, 1, 1), 220, False, BINARY, (), True, 3),
    "telfa": T(lambda a, b: (8 * a + 5 * b, at_most(a + b, 6), at_most(9 * a + 5 * b, 45)),
               (5, 0), 40, False, POSITIVE, (), True, 2),
    "whole assignment": T(assignment, (0, 1, 0, 1, 0, 0, 0, 0, 1), 5, True, BINARY, (), False, 9),
    "fixed charge": T(fixed_charge, (0, 1, 0, 20), 50, False, [BINARY] * 2 + [POSITIVE] * 2,
                      (), False, 2),
}
# fmt: on
MODELS = LINEAR | QUADRATIC | NONLINEAR | MPEC | INTEGER
