"""Which functions the rules call convex. The claim does not depend on the point being optimal."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import exp, log, sqrt
from textbook_models import FREE, POSITIVE, Textbook, at_least, at_most, zero

import wardrop as wd

ANYWHERE = [
    lambda x, y: (x + 2 * y - 1) ** 4 + abs(x - y) ** 1.5,
    lambda x, y: x * x + x * y + y * y,
    lambda x, y: exp(x - y) + 2**x + exp(x) * exp(y) + exp(x**2),
    lambda x, y: x * log(x / 7) + y * (log(y) - 1) + 3 * x * log(x) - x,
    lambda x, y: (1 - x) * log(1 - x) + x * log(x + 1e-9),
    lambda x, y: -log(x + y) - sqrt(x) + y**2.5,
    lambda x, y: sqrt(1 + x**2) + sqrt((x - 3) ** 2 + y**2),
    lambda x, y: log(exp(x) + 2 * exp(y - x) + 1) + log(pyo.cosh(x)),
    lambda x, y: abs(x - y) + 2 * abs(y),
    lambda x, y: -log(1 - x**2) + (x**2 + y**2) ** 2,
    lambda x, y: x * log(x) + y * log(y) - (x + y) * log(x + y),
]
ONLY_IF_POSITIVE = [
    lambda x, y: x**3 + y**5,
    lambda x, y: 1 / x + 1 / (x * y),
    lambda x, y: x**2 / y,
    lambda x, y: (x - 5) ** 2 / x + (x**2 + 1) / y,
    lambda x, y: x * log(x / y),
    lambda x, y: x * (1 + 0.15 * (abs(x) / 3) ** 4),
    lambda x, y: -sqrt(x * y),
    lambda x, y: -x / (x + 1),
]
NOWHERE = [
    lambda x, y: x * y,
    lambda x, y: x**2 + y**2 + 2.000001 * x * y,
    lambda x, y: 1e8 * x**2 - 1e-8 * y**2,
    lambda x, y: 1e8 * (x - y) ** 2 - 1e-3 * (x + y) ** 2,
    lambda x, y: (x**2 - 1) ** 2,
    lambda x, y: (x - 1) ** 3,
    lambda x, y: x * log(y),
    lambda x, y: x * log(x * y),
    lambda x, y: x * log(x) - 1.001 * x * log(y),
    lambda x, y: x * log(x) - (x + y) * log(x + y),
    lambda x, y: -x * log(x),
    lambda x, y: x / y,
    lambda x, y: x**2 / y**2,
    lambda x, y: x**2 * y**2,
    lambda x, y: -(x**0.6) * y**0.6,
    lambda x, y: 1 / (x - 1),
    lambda x, y: log(1 + x**2),
    lambda x, y: log(x) ** 2,
    lambda x, y: -log((x - 1) ** 2),
    lambda x, y: ((x - 1) ** 2) ** 0.25,
    lambda x, y: sqrt(x**2 - 0.01),
    lambda x, y: abs(x**2 - 1),
    lambda x, y: exp(-(x**2)),
    lambda x, y: -abs(x - 1),
    lambda x, y: x**y,
    lambda x, y: pyo.sin(x),
    lambda x, y: pyo.Expr_if(x <= 1, x**2, 0.5 * x),
]


def is_called_convex(parts, bounds, maximise=False):
    model = Textbook(parts, (0.5, 0.7), 0, True, bounds, maximise=maximise).build((0.5, 0.7))
    certificate = wd.certify_model(model)
    return "global" in certificate.claim + certificate.statement


@pytest.mark.parametrize("function", ANYWHERE + ONLY_IF_POSITIVE + NOWHERE)
def test_a_function_is_convex_only_on_its_domain(function):
    is_convex = function not in NOWHERE
    assert is_called_convex(lambda *x: (function(*x),), POSITIVE) == is_convex
    assert is_called_convex(lambda *x: (function(*x),), FREE) == (function in ANYWHERE)
    assert is_called_convex(lambda *x: (-function(*x),), POSITIVE, maximise=True) == is_convex
    assert is_called_convex(lambda *x: (x[0], at_most(function(*x), 9)), POSITIVE) == is_convex
    assert not is_called_convex(lambda *x: (x[0], zero(function(*x) - 1)), POSITIVE)
    if is_convex:
        assert not is_called_convex(lambda *x: (x[0], at_least(function(*x), -9)), POSITIVE)


def test_linear_rows_give_a_domain():
    assert is_called_convex(lambda x, y: (x**5, zero(x - y + 0.2), at_least(y, 0.2)), FREE)
    assert not is_called_convex(lambda x, y: (x**5, zero(x - y + 0.2), at_least(y, 0.1)), FREE)
    assert not is_called_convex(lambda x, y: (x**5, at_least(x + y), at_least(x - y, -0.1)), FREE)
    assert is_called_convex(
        lambda x, y: (x**5, at_least(x + y), at_least(2 * y - x), at_least(2 * x - y)), FREE
    )


def test_mutable_parameters_count_at_their_present_values():
    model = pyo.ConcreteModel()
    model.v = pyo.Var(bounds=(0, None), initialize=1)
    model.c, model.p = (pyo.Param(initialize=value, mutable=True) for value in (2, 5))
    model.goal = pyo.Objective(
        expr=model.c * (abs(model.v) / model.c) ** model.p - 0.3125 * model.v
    )
    assert wd.certify_model(model).verdict.startswith("Certified (global optimum)")
    model.p = 0.5
    assert wd.certify_model(model).claim == "stationary point"


def random_function(rng, depth):
    if not depth:
        a, b, c = rng.choice([-1, 0, 0, 1, 1, 2], 3).tolist()
        return lambda x, y: (a or int(not b)) * x + b * y + c
    f, g = (random_function(rng, rng.integers(depth)) for _ in range(2))
    p = rng.choice([-2, -1, -0.5, 0.5, 1.5, 2, 3]).item()
    return rng.choice(
        [
            lambda *x: f(*x) + g(*x),
            lambda *x: f(*x) - g(*x),
            lambda *x: f(*x) * g(*x),
            lambda *x: f(*x) / g(*x),
            lambda *x: f(*x) ** p,
            lambda *x: -f(*x),
            lambda *x: abs(f(*x)),
            lambda *x: exp(f(*x)),
            lambda *x: log(f(*x)),
            lambda *x: f(*x) * log(f(*x) / g(*x)),
        ]
    )


def value_of(function, point):
    try:
        return float(function(*point.tolist()))
    except (ArithmeticError, TypeError, ValueError):
        return np.nan


def test_no_random_function_that_is_called_convex_rises_above_a_chord():
    rng, called = np.random.default_rng(0), 0
    for number in range(150):
        function, low = random_function(rng, 3), (-3, 0)[number % 2]
        if is_called_convex(lambda *x, f=function: (f(*x),), (low, 3)):
            called += 1
            for ends in rng.uniform(low, 3, (100, 2, 2)):
                chord = np.mean([value_of(function, end) for end in ends])
                if abs(chord) < 1e100:
                    assert value_of(function, ends.mean(0)) <= chord + 1e-9 * (1 + abs(chord)), (
                        number
                    )
    assert 15 < called < 150
