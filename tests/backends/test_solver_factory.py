"""Solving a model the usual Pyomo way."""

import pyomo.environ as pyo
import pytest


@pytest.fixture
def pyomo_solver(solver_name):
    if solver_name == "highs":
        return pyo.SolverFactory("wardrop_highs")
    return pyo.SolverFactory("wardrop_ipopt", engine=solver_name)


@pytest.mark.parametrize("load_solutions", [True, False])
def test_values_and_suffixes_are_loaded(pyomo_solver, diet, load_solutions):
    diet.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    diet.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = pyomo_solver.solve(diet, load_solutions=load_solutions)
    pyo.assert_optimal_termination(results)
    if not load_solutions:
        assert (diet.x.value, len(diet.dual)) == (None, 0)
        diet.solutions.load_from(results)
    found = (pyo.value(diet.cost), diet.dual[diet.energy], diet.rc[diet.z])
    assert found == pytest.approx((9, 1.5, 3))


def test_a_held_back_solution_finds_indexed_variables_in_blocks(pyomo_solver):
    model = pyo.ConcreteModel()
    model.part = pyo.Block(["a b"])
    model.part["a b"].x = x = pyo.Var([("1", 1), ("1,2", 2)])
    model.cost = pyo.Objective(expr=sum((x[i] - i[1]) ** 2 for i in x))
    model.solutions.load_from(pyomo_solver.solve(model, load_solutions=False))
    assert [variable.value for variable in x.values()] == pytest.approx([1, 2])


def test_infeasibility_is_a_termination_condition(pyomo_solver, projection):
    projection.most = -1
    results = pyomo_solver.solve(projection)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
    with pytest.raises(RuntimeError, match="infeasible"):
        pyo.assert_optimal_termination(results)


def test_the_time_limit_is_passed_on(pyomo_solver, diet):
    results = pyomo_solver.solve(diet, timelimit=0)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit


def test_the_options_of_a_call_override_the_solvers(hs071):
    with pyo.SolverFactory("wardrop_ipopt", options={"max_iter": 1}) as solver:
        assert solver.solve(hs071).solver.iterations == 1
        solver.options["max_iter"] = 2
        assert solver.solve(hs071).solver.iterations == 2
        assert pyo.check_optimal_termination(solver.solve(hs071, options={"max_iter": 99}))


def test_tee_shows_the_log(pyomo_solver, diet, capfd):
    pyomo_solver.solve(diet, tee=True)
    assert "optimal" in capfd.readouterr().out.lower()


def test_the_solver_describes_itself(pyomo_solver, solver):
    assert pyomo_solver.available()
    assert ".".join(map(str, pyomo_solver.version())) == solver.info.version


def test_the_log_goes_to_a_file(pyomo_solver, diet, tmp_path, capfd):
    (log := tmp_path / "solve.log").write_text("the last run")
    pyomo_solver.solve(diet, logfile=log, suffixes=["dual", "ipopt_.*"])
    assert "optimal" in log.read_text().lower()
    assert "the last run" not in log.read_text()
    assert capfd.readouterr().out == ""


def test_an_unknown_suffix_is_refused(pyomo_solver, diet):
    with pytest.raises(ValueError, match="no suffix iis"):
        pyomo_solver.solve(diet, suffixes=["iis"])


def test_options_may_be_a_string(hs071):
    solver = pyo.SolverFactory("wardrop_ipopt")
    results = solver.solve(hs071, options_string="max_iter=2 mu_strategy=adaptive tol=1e-9")
    assert results.solver.iterations == 2


@pytest.mark.parametrize("sign", [1, -1])
def test_only_highs_bounds_the_optimum_on_both_sides(pyomo_solver, solver_name, diet, sign):
    diet.cost.expr, diet.cost.sense = sign * diet.cost.expr, sign
    problem = pyomo_solver.solve(diet).problem
    proved, found = (problem.lower_bound, problem.upper_bound)[::sign]
    expected = (9 if solver_name == "highs" else -float("inf"), 9)
    assert (sign * proved, sign * found) == pytest.approx(expected)


@pytest.mark.parametrize("load_solutions", [True, False])
def test_the_multipliers_of_bounds_are_loaded(pyomo_solver, load_solutions):
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var([0, 1], bounds=(1, 2))
    model.cost = pyo.Objective(expr=x[0] ** 2 + (x[1] - 5) ** 2)
    model.ipopt_zL_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.ipopt_zU_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = pyomo_solver.solve(model, load_solutions=load_solutions)
    if not load_solutions:
        model.solutions.load_from(results)
    found = [suffix[x[i]] for suffix in (model.ipopt_zL_out, model.ipopt_zU_out) for i in x]
    assert found == pytest.approx([2, 0, 0, -6], abs=1e-6)
