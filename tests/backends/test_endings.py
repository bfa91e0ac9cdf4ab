"""Each way for a solve to end has its own status, and only success changes the model."""

import pyomo.environ as pyo
import pytest

from wardrop.solvers.backends.base import Status
from wardrop.solvers.backends.translation.program import Program


def assert_ends(solver, model, status, **arguments):
    variables = list(model.component_data_objects(pyo.Var))
    before = [variable.value for variable in variables]
    outcome = solver.solve(model, **arguments)
    assert (outcome.status, outcome.objective, outcome.duals) == (status, None, {})
    assert [variable.value for variable in variables] == before
    return outcome.message


@pytest.fixture(params=["linear", "quadratic", "large quadratic"])
def open_model(request, diet):
    """One model for each of HiGHS's methods. Nothing but its cost keeps z finite."""
    size = {"linear": 0, "quadratic": 1, "large quadratic": 300}[request.param]
    diet.w = pyo.Var(range(size), bounds=(0, 5))
    diet.cost.expr += sum((w - diet.x) ** 2 for w in diet.w.values())
    return diet


def test_infeasible(solver, open_model):
    open_model.most = pyo.Constraint(expr=open_model.x + open_model.y + open_model.z <= 1)
    assert "infeasible" in assert_ends(solver, open_model, Status.INFEASIBLE)


def test_unbounded(solver, open_model):
    open_model.cost.expr -= 6 * open_model.z
    assert "unbounded" in assert_ends(solver, open_model, Status.UNBOUNDED)


def test_no_time(solver, open_model):
    assert "time limit" in assert_ends(solver, open_model, Status.TIME_LIMIT, time_limit=0)


def test_a_nonlinear_model_is_infeasible(ipopt, hs071):
    hs071.least = 101  # On the sphere, the product is at most 100.
    assert "infeasible" in assert_ends(ipopt, hs071, Status.INFEASIBLE)


def test_a_milp_is_infeasible(highs, knapsack):
    knapsack.room.set_value(knapsack.room.body == 15)
    assert "infeasible" in assert_ends(highs, knapsack, Status.INFEASIBLE)


def test_a_milp_is_unbounded(highs, knapsack):
    knapsack.take.domain = pyo.Integers
    assert "unbounded" in assert_ends(highs, knapsack, Status.UNBOUNDED)


@pytest.mark.parametrize(
    ("change", "culprit"),
    [
        (lambda m: m.x.setub(-1), "x"),
        (lambda m: m.budget.set_value((4, m.x, m.most)), "budget"),
        (lambda m: m.most.set_value(-float("inf")), "budget"),
        (lambda m: (m.x.fix(2), m.y.fix(2)), "budget"),
        (lambda m: m.budget.set_value(pyo.Constraint.Infeasible), "budget"),
    ],
)
def test_a_plain_contradiction_is_named(solver, projection, change, culprit):
    change(projection)
    assert f"nothing satisfies {culprit}." in assert_ends(solver, projection, Status.INFEASIBLE)


def test_ipopt_runs_out_of_iterations(ipopt, hs071):
    outcome = ipopt.solve(hs071, options={"max_iter": 2})
    assert (outcome.status, outcome.iterations) == (Status.ITERATION_LIMIT, 2)
    assert ipopt.solve(hs071).solved  # The option does not linger.


def test_ipopt_is_watched_while_it_restores_feasibility(ipopt, hs071):
    """The call that counts iterations is also the one that checks the clock and Ctrl-C."""
    hs071.least = 101
    assert ipopt.solve(hs071, options={"start_with_resto": "yes", "max_iter": 4}).iterations >= 4


def test_highs_runs_out_of_iterations(highs, diet):
    options = {"simplex_iteration_limit": 0, "presolve": "off"}
    assert "iteration" in assert_ends(highs, diet, Status.ITERATION_LIMIT, options=options)


def test_a_start_outside_the_domain_fails(ipopt, projection):
    projection.miss.expr = pyo.log(projection.x - 10)
    assert "not finite" in assert_ends(ipopt, projection, Status.FAILED)


def test_ctrl_c_during_translation(solver, projection, monkeypatch):
    def press(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Program, "column", press)
        assert "interrupted" in assert_ends(solver, projection, Status.INTERRUPTED)
    assert solver.solve(projection).objective == pytest.approx(0.5)


def test_an_options_file_is_read_only_if_it_is_named(ipopt, hs071, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 1\n")
    assert ipopt.solve(hs071, options={"option_file_name": "ipopt.opt"}).iterations == 1
    assert ipopt.solve(hs071, options={"max_iter": 99}).solved


@pytest.mark.parametrize("part", ["numbers", "accept"])
def test_python_runs_out_of_memory(solver, projection, monkeypatch, part):
    monkeypatch.setattr(Program, part, lambda *_: bytes(2**62))
    assert "out of memory" in assert_ends(solver, projection, Status.FAILED)
