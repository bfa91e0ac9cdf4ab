"""What a certificate for any model says of hard points, odd models and bad input."""

import io
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import log
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from pytest import approx
from textbook_models import (
    BINARY,
    FREE,
    MODELS,
    POSITIVE,
    Textbook,
    at_least,
    at_most,
    dot,
    zero,
)

import wardrop as wd
from support import failed, failures
from wardrop.core.model_certificate import examine, feasibility_check
from wardrop.solvers.optimality import multipliers


def model_at(x, parts, bounds=FREE, integers=0, **scaling):
    return Textbook(parts, x, 0, True, bounds, integers=integers).build(x, **scaling)


def certify(*arguments, **options):
    return wd.certify_model(model_at(*arguments, **options))


def at_optimum(name):
    return MODELS[name].build(MODELS[name].optimum)


@pytest.mark.parametrize("objective", [1e-8, 1, 1e8])
@pytest.mark.parametrize(
    ("parts", "right", "wrong"),
    [
        (lambda x, y: (1e8 * (x - 1) ** 2 + (y - 1) ** 2,), (1, 1), (1, 1.001)),
        (lambda x, y: (1e8 * x + (y - 1) ** 2, at_least(x, 1)), (1, 1), (1, 1.001)),
        (lambda x, y: (1e12 + (x - 1) ** 2 + (y - 1) ** 2,), (1, 1), (1, 1.001)),
        (lambda x, y: ((x - 1e8) ** 2 + (y - 1) ** 2,), (1e8, 1), (1e8, 1.001)),
        (lambda x, y: (1e6 * (x - y) ** 2 + (x + y - 2) ** 2,), (1, 1), (1.001, 1.001)),
        (lambda x, y: (1e8 * x + y, at_least(x, 1), at_least(y, 1)), (1, 1), (1, 1.001)),
        (lambda x, y: ((y - 1) ** 2, zero(x + y - 1e8)), (1e8 - 1, 1), (1e8 - 1.01, 1.01)),
    ],
)
def test_a_huge_term_variable_or_constant_hides_no_other_error(parts, right, wrong, objective):
    assert certify(right, parts, POSITIVE, objective=objective).passed
    assert not certify(wrong, parts, POSITIVE, objective=objective).passed


def test_a_huge_cost_or_bound_that_every_point_shares_hides_no_error():
    def parts(x, y):
        return 1e6 * (x + y) + x**2 + y**2, zero(x + y - 2)

    assert certify((1, 1), parts, POSITIVE).passed
    assert not certify((1.01, 0.99), parts, POSITIVE).passed
    assert not certify((1e6 + 0.5,), lambda x: (x,), (1e6, 1e6 + 1)).passed


def test_an_unbounded_integer_model_fails():
    assert not certify((0, 0), lambda m, n: (-m, at_most(m - n, 1)), POSITIVE, integers=2).passed


def test_a_big_m_hides_no_violation():
    def parts(y, x):
        return -x - 100 * y, at_most(x - 1e8 * (1 - y), 5)

    assert "feasibility" in failed(certify((1, 5.01), parts, [BINARY, (0, 9)], integers=1))
    assert "feasibility" in failed(certify((1 - 1e-7, 9), parts, [BINARY, (0, 9)], integers=1))
    assert certify((1, 5), parts, [BINARY, (0, 9)], integers=1).passed


@pytest.mark.parametrize(
    ("x", "parts", "bounds"),
    [
        ((0, 0), lambda x, y: (x**2 - y**2,), (-1, 1)),
        ((0, 0), lambda x, y: (-x * y,), (0, 1)),
        ((0, 0), lambda x, y: (x**3 + y**2,), FREE),
        ((0, 0), lambda x, y: (y**2 - abs(x),), (-1, 1)),
        ((1, 1), lambda x, y: (x + y, zero(x**2 + y**2 - 2)), FREE),
        ((1, 1), lambda x, y: (x * y, zero(x + y - 2)), POSITIVE),
        ((0.5, 0.5), lambda x, y: (-x * log(x) - y * log(y), zero(x + y - 1)), POSITIVE),
    ],
)
def test_a_saddle_or_a_maximum_is_rejected(x, parts, bounds):
    for objective in (1e-8, 1, 1e8):
        certificate = certify(x, parts, bounds, objective=objective)
        assert (failed(certificate), certificate.claim) == ({"curvature"}, "stationary point")


def test_a_local_optimum_is_only_a_stationary_point():
    certificate = certify((-1,), lambda x: (-(x**2),), (-1, 2))
    assert certificate.passed
    assert "global" not in certificate.verdict
    assert "saddle or a maximum" in certificate.statement


def test_an_infinite_gradient_fails_and_a_share_left_by_a_barrier_passes():
    book = MODELS["rare choice"]
    first, second, _ = book.optimum
    assert failures(wd.certify_model(book.build((first, second, 0))))["stationarity"] == "x[2]"
    assert wd.certify_model(book.build((first - 1e-9, second, 1e-9))).passed
    assert not wd.certify_model(book.build((first - 1e-3, second, 1e-3))).passed


def test_absolute_errors_are_least_at_the_median():
    def parts(x):
        return (sum(abs(x - value) for value in (1, 2, 7)),)

    assert certify((2,), parts).verdict.startswith("Certified (global optimum)")
    assert certify((2 + 1e-9,), parts).passed
    assert not any(certify((x,), parts).passed for x in (1, 2.002, 7))
    assert certify((1, 0), lambda x, y: (-2 * x - y, at_most(abs(x) + abs(y), 1))).passed
    assert not certify((0, 1), lambda x, y: (-2 * x - y, at_most(abs(x) + abs(y), 1))).passed


def test_expr_if_is_checked_on_its_present_branch_and_says_so():
    def huber(x):
        errors = [x - value for value in (1, 2, 9)]
        return (sum(pyo.Expr_if(abs(e) <= 2, e**2 / 2, 2 * abs(e) - 2) for e in errors),)

    assert certify((2.5,), huber).verdict.startswith("Certified (stationary point)")
    assert "Expr_if" in certify((2.5,), huber).statement
    assert not certify((2.51,), huber).passed
    assert "kink" in certify((0,), lambda x: (pyo.Expr_if(x >= 0, x, -x),)).verdict


def test_kinds_of_stationarity_under_complementarity():
    def scholtes4(a, b, c):
        return a + b - c, at_most(c - 4 * a), at_most(c - 4 * b), (a, b)

    assert "strongly stationary" in wd.certify_model(at_optimum("kth1")).statement
    certificate = certify((0, 0, 0), scholtes4)
    assert certificate.passed
    assert "M-stationary, but not strongly" in certificate.statement
    assert not certify((0, 0), lambda a, b: (a - b, at_most(b, 1), (a, b))).passed
    assert failures(certify((1, 0.01), lambda a, b: (0 * a, (a, b)))) == {"feasibility": "pair0"}


def test_many_biactive_conditions_hide_no_plain_descent():
    def parts(*x):
        return sum(x[:-1]) - x[-1], at_most(x[-1], 1), *zip(x[:10], x[10:], strict=True)

    assert not certify((0,) * 20, parts).passed


@pytest.mark.parametrize(
    ("target", "x", "holds"),
    [(5, 3, True), (2, 2, True), (0, 1, True), (5, 1, False), (2, 3, False)],
)
def test_conditions_without_an_objective_give_a_fixed_point(target, x, holds):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=x)
    model.projection = Complementarity(
        expr=complements(pyo.inequality(1, model.x, 3), model.x - target)
    )
    certificate = wd.certify_model(model)
    assert (certificate.passed, certificate.claim) == (holds, "fixed point")
    assert feasibility_check(model).passed == holds


def test_an_integer_answer_has_a_verified_bound_and_a_labelled_one():
    certificate = wd.certify_model(at_optimum("telfa"))
    assert certificate.claim == "bound"
    assert "objective than 41.25" in certificate.statement
    assert "The bound 40 rests on HiGHS's search" in certificate.statement
    assert "objective 40" in wd.certify_model(MODELS["telfa"].build((3, 3))).verdict
    assert "integrality" in failed(wd.certify_model(MODELS["telfa"].build((3.75, 2.25))))
    assert examine(at_optimum("telfa")).duals == {}


def test_a_huge_term_hides_no_better_integers():
    def parts(a, b, c, z):
        return 1e9 * z - dot((60, 100, 120), (a, b, c)), at_most(dot((10, 20, 30), (a, b, c)), 50)

    bounds = [BINARY] * 3 + [(1, 2)]
    assert failed(certify((1, 0, 1, 1), parts, bounds, integers=3)) == {"integer_gap"}
    assert certify((0, 1, 1, 1), parts, bounds, integers=3).claim == "bound"


def test_a_nonlinear_integer_model_has_a_bound_only_if_it_is_convex():
    def convex(n, x):
        return ((n - 2.3) ** 2 + (x - 1) ** 2,)

    assert certify((2, 1), convex, integers=1).verdict.startswith("Certified (bound)")
    assert failed(certify((3, 1), convex, integers=1)) == {"integer_gap"}
    certificate = certify((3, 1), lambda n, x: ((x - 1) ** 2 - n**2,), (-4, 3), integers=1)
    assert certificate.verdict.startswith("Certified (stationary point)")


def test_a_disjunction_must_be_transformed_and_is_then_an_integer_model():
    model = model_at((0,), lambda x: (x, at_least(x, 2)), (0, 10))
    model.either = Disjunction(expr=[[model.x[0] <= 1], [model.x[0] >= 4]])
    with pytest.raises(wd.InputError, match="bigm"):
        wd.certify_model(model)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    pyo.SolverFactory("wardrop_highs").solve(model)
    assert wd.certify_model(model).passed


def test_multipliers_have_pyomos_sign():
    model = at_optimum("wyndor")
    assert list(examine(model).duals.values()) == approx([0, 1.5, 1], abs=1e-6)
    model = at_optimum("hs21")
    assert examine(model).reduced_costs[model.x[0]] == approx(0.04)


def test_a_good_guess_needs_no_search(monkeypatch):
    monkeypatch.delattr(multipliers, "_refined")
    model = at_optimum("wyndor")
    model.scaling_factor = pyo.Suffix()
    model.scaling_factor.update([(model.goal, 0.1), (model.row[2], 7)])
    guess = dict(zip(model.row.values(), (0, 1.5, 1), strict=True))
    assert examine(model, guess).duals == approx(guess)


@pytest.mark.parametrize("duals", [(1e15, -1e15), (-3, 0), (math.nan, None)])
def test_a_wrong_dual_suffix_changes_no_verdict(duals):
    def twice(x, y):
        return x**2 + y**2, zero(x + y - 2), zero(x + y - 2)

    for x, is_right in (((1, 1), True), ((1.001, 0.999), False)):
        model = model_at(x, twice)
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        model.dual.update(zip(model.row.values(), duals, strict=True))
        assert wd.certify_model(model).passed == is_right


def test_an_optimum_with_no_multipliers_fails():
    assert failed(certify((0,), lambda x: (x, at_most(x**2)))) >= {"stationarity"}


def test_only_active_parts_and_free_variables_count():
    model = model_at((1, 3), lambda x, y: ((x - 1) ** 2 + x * y - 3 * x,))
    model.x[1].fix()
    model.unused, model.part = pyo.Var(), pyo.Block()
    model.part.limit = pyo.Constraint(expr=model.x[1] <= 2)
    assert failures(wd.certify_model(model)) == {"feasibility": "part.limit"}
    model.part.deactivate()
    assert wd.certify_model(model).verdict.startswith("Certified (global optimum)")
    model.x[0].fix()
    assert wd.certify_model(model).passed
    model.x[1].setub(2)
    assert failures(wd.certify_model(model)) == {"feasibility": "x[1]"}


def test_values_that_are_missing_or_outside_a_domain_fail():
    model = at_optimum("hs35")
    model.x[1].value = None
    assert failures(wd.certify_model(model)) == {"feasibility": "x[1]"}
    assert not feasibility_check(model).passed
    assert not certify((-1,), lambda x: (-log(x) + x,)).passed
    assert "feasibility" in failed(certify((-1,), lambda x: (x, at_least(log(x)))))
    assert wd.certify_model(pyo.ConcreteModel()).claim == "fixed point"


def test_feasibility_needs_no_finite_derivative_and_no_objective():
    model = model_at((2, 0), lambda x, y: (pyo.floor(x), zero(x + pyo.sqrt(y) - 2)), POSITIVE)
    assert feasibility_check(model).passed
    model.x[0] = 2.002
    assert not feasibility_check(model).passed
    with pytest.raises(wd.InputError, match="floor"):
        wd.certify_model(model)


@pytest.mark.parametrize("rows", [1e-8, 1, 1e8])
def test_fixed_variables_are_allowed_their_rounding_and_no_more(rows):
    def passes(*x):
        model = model_at(x, lambda a, b, c: (a, zero(a + b + c - 300)), POSITIVE, rows=rows)
        model.x.fix()
        return feasibility_check(model).passed

    assert passes(100, 200 + 1e-7, -1e-9)
    assert not passes(100, 200.2, 0)
    assert not passes(100, 200.2, -0.2)


def test_a_search_that_runs_out_of_time_says_so():
    assert "out of time" in examine(MODELS["wyndor"].build((4, 3)), seconds=0).certificate.verdict


def test_the_model_is_left_as_it_is():
    for name in ("bard1", "fixed charge", "hs71"):
        model, before, after = MODELS[name].build(), io.StringIO(), io.StringIO()
        model.pprint(before)
        wd.certify_model(model)
        model.pprint(after)
        assert after.getvalue() == before.getvalue()


def test_what_is_no_model_is_refused():
    for thing in (None, "model.lp", pyo.AbstractModel()):
        with pytest.raises(wd.InputError, match="model"):
            wd.certify_model(thing)
    for tolerance in (0, math.nan, "small"):
        with pytest.raises(wd.InputError, match="tolerance"):
            wd.certify_model(at_optimum("hs35"), tolerance=tolerance)
    model = at_optimum("hs35")
    model.second = pyo.Objective(expr=model.x[0])
    with pytest.raises(wd.InputError, match="all active"):
        wd.certify_model(model)


def test_the_tolerance_decides():
    model = MODELS["chi-square"].build((20.02, 59.98))
    assert wd.certify_model(model, tolerance=1e-2).passed
    assert not wd.certify_model(MODELS["chi-square"].build((20.001, 59.999)), tolerance=1e-10)


@pytest.mark.parametrize("seed", range(12))
def test_a_random_program_built_around_its_optimum(seed):
    """The costs are made from chosen multipliers, some of them degenerate."""
    rng, n, m = np.random.default_rng(seed), 12, 5
    x = rng.uniform(1, 5, n) * (np.arange(n) < 8)
    matrix = rng.integers(-2, 3, (m, n))
    cost = matrix.T @ rng.integers(0, 3, m) + (x == 0) * rng.integers(0, 2, n)

    def parts(*v):
        pairs = list(zip(v, x.tolist(), strict=True))
        squares = sum((one - best) ** 2 for one, best in pairs)
        entropy = sum(one * log(one / best) - one if best else one**2 for one, best in pairs)
        rows = (at_least(dot(row.tolist(), v), float(row @ x)) for row in matrix)
        return dot(cost.tolist(), v) + (entropy if seed % 2 else squares), *rows

    scaling = {"objective": (), "rows": m, "variables": n}
    scaling = {part: 10 ** rng.uniform(-8, 8, size) for part, size in scaling.items()}
    assert certify(x, parts, POSITIVE, **scaling).verdict.startswith("Certified (global optimum)")
    along = np.linalg.svd(matrix[:, :8])[2][-1]
    wrong = x + np.r_[along / np.abs(along / x[:8]).max(), np.zeros(4)] * 1e-3
    assert "stationarity" in failed(certify(wrong, parts, POSITIVE, **scaling))
    model = model_at(np.ones(n), parts, POSITIVE)
    pyo.SolverFactory("wardrop_ipopt").solve(model)
    assert wd.certify_model(model).passed


@pytest.mark.parametrize("formulation", ["link", "route"])
def test_beckmanns_program_is_convex_and_a_toll_moves_its_optimum(formulation):
    problem = wd.UserEquilibrium(wd.example("braess"))
    model = problem.build(formulation)
    pyo.SolverFactory("wardrop_ipopt").solve(model)
    assert wd.certify_model(model).verdict.startswith("Certified (global optimum)")
    model.beckmann.expr += 0.5 * next(iter(model.link_flow.values()))
    assert not wd.certify_model(model).passed


@pytest.mark.parametrize(("off", "passes"), [(3e-4, True), (3e-3, False)])
def test_a_degenerate_exact_fit_passes_where_solvers_leave_it(off, passes):
    """The two counts tell the flows apart only faintly, so the objective is nearly flat."""
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var([0, 1], bounds=(0, None), initialize={0: 1 + off, 1: 1 - off})
    model.fit = pyo.Objective(expr=(x[0] + x[1] - 2) ** 2 + (x[0] + 1.05 * x[1] - 2.05) ** 2)
    assert wd.certify_model(model).passed == passes
