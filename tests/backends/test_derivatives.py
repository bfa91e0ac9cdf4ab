"""What Ipopt is told about random models, against Pyomo's values and finite differences."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from wardrop.solvers.backends.translation.nlp import Nlp
from wardrop.solvers.backends.translation.program import Program


def named(model, body):
    model.named[len(model.named)] = body
    return model.named[len(model.named) - 1]


# Each is smooth on the whole line.
OPERATIONS = [
    lambda m, a, b: a + b,
    lambda m, a, b: a - 2 * b,
    lambda m, a, b: a * b,
    lambda m, a, b: -a,
    lambda m, a, b: a**2,
    lambda m, a, b: a / (2 + b**2),
    lambda m, a, b: a / m.p,
    lambda m, a, b: (m.p * m.x[0] + a) * (b - m.fixed),
    lambda m, a, b: (2 + pyo.sin(a)) ** pyo.cos(b),
    lambda m, a, b: pyo.log(1 + a**2) * pyo.exp(pyo.tanh(b)),
    lambda m, a, b: named(m, a) * b,
    lambda m, a, b: pyo.Expr_if(m.fixed >= 1, a, b),
]
LEAVES = [
    *(lambda m, i=i: m.x[i] for i in range(3)),
    *(lambda m: m.p, lambda m: m.fixed, lambda m: 0.7),
]
TREES = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: st.tuples(st.sampled_from(OPERATIONS), inner, inner),
    max_leaves=6,
)


def grow(model, tree):
    if callable(tree):
        return tree(model)
    return tree[0](model, grow(model, tree[1]), grow(model, tree[2]))


def blank_model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3))
    model.p = pyo.Param(initialize=0, mutable=True)
    model.fixed = pyo.Var()
    model.fixed.fix(0)
    model.named = pyo.Expression(pyo.Any)
    model.rows = pyo.ConstraintList()
    return model


def slopes(function, x, step=1e-6):
    moves = step * np.eye(len(x))
    return np.array([(function(x + h) - function(x - h)) / (2 * step) for h in moves]).T


def assert_exact(nlp, x, multipliers):
    n, m = len(x), len(multipliers)
    program, numbers = nlp.program, nlp.numbers
    for variable, number in zip(program.variables, x / numbers.variable_scale, strict=True):
        variable.value = float(number)

    def jacobian(x):
        return sparse.coo_array((nlp.jacobian(x), nlp.jacobianstructure()), (m, n)).toarray()

    hessian = sparse.coo_array((nlp.hessian(x, multipliers, 0.6), nlp.hessianstructure()), (n, n))
    curvature = slopes(lambda x: 0.6 * nlp.gradient(x) + multipliers @ jacobian(x), x)
    slacks = numbers.row_scale * [row.uslack() for row in program.constraints]
    for found, expected in (
        (nlp.objective(x), numbers.objective_scale * pyo.value(program.objective)),
        (numbers.row_upper - nlp.constraints(x), slacks),
        (nlp.gradient(x), slopes(nlp.objective, x)),
        (jacobian(x), slopes(nlp.constraints, x)),
        (hessian.toarray(), np.tril(curvature)),
    ):
        np.testing.assert_allclose(found, expected, atol=1e-6 * (1 + np.abs(expected).max()))


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(TREES, st.lists(TREES, max_size=3), st.sampled_from([1, -1]), st.integers(0, 99))
def test_random_models_have_exact_derivatives(objective, rows, sense, seed):
    random = np.random.default_rng(seed)
    model = blank_model()
    model.cost = pyo.Objective(expr=grow(model, objective) + model.x[2], sense=sense)
    model.rows.add(sum(model.x.values()) <= model.p)
    for row in rows:
        model.rows.add(grow(model, row) + model.x[1] <= 1)
    program = Program(model)  # While the parameters are 0, so that no shortcut survives.
    model.p, model.fixed = random.uniform(0.5, 1.5, 2).tolist()
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for component in (model.cost, *model.x.values(), *model.rows.values()):
        model.scaling_factor[component] = random.uniform(0.5, 2)
    assert_exact(Nlp(program), random.uniform(-1, 1, 3), random.normal(size=len(model.rows)))


FUNCTIONS = "exp log log10 sqrt sin cos tan sinh cosh tanh asin acos atan asinh atanh"


@pytest.mark.parametrize(
    "function",
    [
        *(getattr(pyo, name) for name in FUNCTIONS.split()),
        abs,
        lambda a: pyo.acosh(1 + a),
        lambda a: 2**a,
        lambda a: pyo.Expr_if(a <= 0.1, a, a**3),
        lambda a: pyo.Expr_if(pyo.inequality(0, a, 1, strict=True), a**3, a),
        lambda a: pyo.Expr_if(a == 1, a, a**3),
        lambda a: pyo.sin(a * pyo.ceil(a.args[0].model().fixed + 0.5)),
    ],
)
def test_each_function_has_exact_derivatives(function):
    model = blank_model()
    model.cost = pyo.Objective(expr=function(model.x[0] * model.x[1]))
    model.rows.add(function(model.x[1] * model.x[2]) <= 1)
    assert_exact(Nlp(Program(model)), np.array([0.5, 0.6, 0.7]), np.array([1.3]))


def test_a_separable_model_has_a_diagonal_hessian():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(500))
    model.cost = pyo.Objective(expr=sum(x**5 + x**2 for x in model.x.values()))
    model.total = pyo.Constraint(expr=sum(model.x.values()) == 1)
    rows, columns = Nlp(Program(model)).hessianstructure()
    assert rows.tolist() == columns.tolist() == list(range(500))


def test_depth_is_not_bound_by_pythons_stack():
    model = blank_model()
    faded = model.x[0]
    for _ in range(2000):
        faded = 0.5 * (faded + model.x[0] ** 4)
    model.cost = pyo.Objective(expr=faded)
    assert Nlp(Program(model)).gradient(np.array([2.0])) == pytest.approx([32])
