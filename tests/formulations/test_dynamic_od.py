"""Changed models of `dynamic-od`, against SciPy on a junction with no travel time."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog, minimize

import wardrop as wd
from wardrop.models import parts

pytestmark = pytest.mark.usefixtures("own_registry")

N, KEY = 5, ["interval", "origin", "destination"]
INFLOW = np.array([[100, 30], [40, 120], [90, 80], [150, 20], [60, 140]], dtype=float)
AT_X = INFLOW @ [0.7, 0.2] + [3, -2, 35, 1, -4]
AT_Y = INFLOW @ [0.3, 0.8] + [-1, 4, 2, -3, 2]


def by_interval(numbers, place, names):
    frame = pd.DataFrame(numbers, columns=list(names)).rename_axis("interval").reset_index()
    return frame.melt("interval", var_name=place, value_name="count")


def junction(size=1.0):
    links = [(o + d, o, d, 0, 1800) for o in "AB" for d in "XY"]
    truth = [(t, "AB"[i], "X", INFLOW[t, i] * [0.7, 0.2][i]) for t in range(N) for i in (0, 1)]
    columns = ["link_id", "from_node", "to_node", "free_flow_time", "capacity"]
    return wd.Case(
        links=pd.DataFrame(links, columns=columns),
        inflows=by_interval(size * INFLOW, "origin", "AB"),
        exits=by_interval(size * np.c_[AT_X, AT_Y], "destination", "XY"),
        true_od=pd.DataFrame(truth, columns=[*KEY, "flow"]),
        interval_minutes=15,
    )


@pytest.fixture
def problem():
    return wd.DynamicOD(junction())


def to_x(result):
    """By interval and origin: the share that is bound for X."""
    flows = result.od_flows.query("destination == 'X'").sort_values(KEY)["flow"]
    return flows.to_numpy().reshape(-1, 2) / INFLOW


def flows_of(shares):
    rows = [
        (t, origin, destination, INFLOW[t, i] * share)
        for t in range(N)
        for i, origin in enumerate("AB")
        for destination, share in zip("XY", (shares[t, i], 1 - shares[t, i]), strict=True)
    ]
    return pd.DataFrame(rows, columns=[*KEY, "flow"])


def errors(t, b):
    """Of the counts up to interval t, at X and at Y; and the weight of each interval."""
    q, x, y = INFLOW[: t + 1], AT_X[: t + 1], AT_Y[: t + 1]
    return x - q @ b, y - q @ (1 - b), 0.9 ** np.arange(t, -1, -1) / ((x + y) / 2 + 5)


def squares(t, b, loss=lambda x, y: x**2 + y**2):
    x, y, weight = errors(t, b)
    return weight @ loss(x, y) + 10 * 2 * ((b - 0.5) ** 2).sum()


def best(objective, most=1.0):
    options = {"ftol": 1e-15, "gtol": 1e-10}
    bounds = [(0, most), (0, 1)]
    found = [
        minimize(lambda b, t=t: objective(t, b), [0.5, 0.5], bounds=bounds, options=options)
        for t in range(N)
    ]
    return np.array([each.x for each in found]), sum(each.fun for each in found)


def assert_only_it_passes(problem, result, formulation, **settings):
    assert result.certified, result.verdict
    assert problem.certify(result.tables, formulation, **settings)
    wrong = to_x(result)
    wrong[2, 1] += 0.002
    verification = wd.verify(problem, flows_of(wrong), formulation=formulation, **settings)
    assert not verification.passed
    assert "interval" in verification.verdict
    assert verification.table["objective_excess"].iloc[-1] > 0


def test_the_example_of_absolute_errors_is_the_linear_program(problem):
    runpy.run_path(Path(__file__).parents[2] / "examples/absolute_errors.py")
    result, optima, shares = problem.solve(formulation="absolute-errors"), [], []
    for t in range(N):
        x, y, weight = errors(t, np.zeros(2))
        rows, target = np.vstack([INFLOW[: t + 1], -INFLOW[: t + 1], np.eye(2)]), [*x, *y, 0.5, 0.5]
        cost, unit = np.r_[weight, weight, 0.2, 0.2], np.eye(len(rows))
        bounds = [(0, 1)] * 2 + [(0, None)] * 2 * len(rows)
        found = linprog(
            np.r_[0, 0, cost, cost], A_eq=np.hstack([rows, unit, -unit]), b_eq=target, bounds=bounds
        )
        optima.append(found.fun)
        shares.append(found.x[:2])
    assert result.history["objective"].tolist() == pytest.approx(optima)
    assert result.summary["solver"]["name"] == "HiGHS"
    # The first interval's counts leave a segment of optima.
    assert to_x(result)[2:] == pytest.approx(np.array(shares)[2:], abs=1e-7)
    assert problem.certify(flows_of(np.array(shares)), "absolute-errors")
    assert_only_it_passes(problem, result, "absolute-errors")


def huber(model, weights, k):
    """The least of u^2 + 2 k |z - u| is z^2 up to k, and grows linearly beyond."""
    model.small = u = pyo.Var(model.counts)
    z = model.count_error
    return sum(weights[c] * (u[c] ** 2 + 2 * k * abs(z[c] - u[c])) for c in model.counts)


def correlated(model, weights):
    z = model.count_error
    crossed = (weights[c] * z[c] * z[c[0], "exit Y"] for c in model.counts if c[1] == "exit X")
    return sum(weights[c] * z[c] ** 2 for c in model.counts) + sum(crossed)


def huber_loss(z, k):
    return np.where(np.abs(z) <= k, z**2, 2 * k * np.abs(z) - k**2)


@pytest.mark.parametrize(
    ("term", "loss"),
    [
        (lambda m, w: huber(m, w, 5), lambda x, y: huber_loss(x, 5) + huber_loss(y, 5)),
        (correlated, lambda x, y: x**2 + x * y + y**2),
    ],
)
def test_other_losses_in_the_recursion(problem, term, loss):
    @wd.DynamicOD.register_formulation("mine", like="recursive", equivalent=False)
    def mine(step):
        assert {step.age[c] + c[0] for c in step.counts} == {step.interval}
        assert step.response[step.counts[-2]]["A", "X"] == pytest.approx(step.inflow["A"])
        model = pyo.ConcreteModel()
        parts.add_splits(model, step)
        parts.add_count_equations(model, step, model.split)
        distance = sum((model.split[w] - step.prior[w]) ** 2 for w in step.pairs)
        model.loss = pyo.Objective(expr=term(model, step.weight) + step.prior_weight * distance)
        return model

    result, (shares, objective) = (
        problem.solve(formulation="mine"),
        best(lambda t, b: squares(t, b, loss)),
    )
    assert to_x(result) == pytest.approx(shares, abs=1e-5)
    assert result.objective == pytest.approx(objective)
    assert result.figures["distance_from_built_in"] > 1e-3
    assert_only_it_passes(problem, result, "mine")


@pytest.mark.parametrize("formulation", ["recursive", "bilevel"])
def test_a_cap_by_customize_and_in_the_last_model(problem, formulation):
    def cap(model):
        model.cap = pyo.Constraint(expr=model.split["A", "X"] <= 0.6)

    result, capped = problem.solve(formulation=formulation, customize=cap), best(squares, 0.6)
    assert to_x(result) == pytest.approx(capped[0], abs=1e-5)
    assert result.objective == pytest.approx(capped[1], rel=1e-6)
    assert_only_it_passes(problem, result, formulation, customize=cap)

    cap(model := problem.build(formulation))
    assert not problem.result_of(model).certified
    result = problem.solve_model(model)
    assert result.certified, result.verdict
    assert to_x(result) == pytest.approx(np.r_[best(squares)[0][:-1], capped[0][-1:]], abs=1e-5)
    assert problem.result_of(model).certified


@pytest.mark.parametrize(("factor", "is_right"), [(2.0, True), (2.002, False)])
def test_a_builder_of_the_first_release_is_held_to_the_certificate(problem, factor, is_right):
    @wd.DynamicOD.register_formulation("mine", like="recursive")
    def mine(observations, prior_weight):
        pairs, model = observations.pairs.ids(observations.network), pyo.ConcreteModel()
        model.information = a = pyo.Param(pairs, pairs, initialize=0.0, mutable=True)
        model.evidence = c = pyo.Param(pairs, initialize=0.0, mutable=True)
        model.split = b = pyo.Var(pairs, bounds=(0, 1))
        model.sums = pyo.Constraint(["A", "B"], rule=lambda _, i: b[i, "X"] + b[i, "Y"] == 1)
        model.fit = pyo.Objective(
            expr=sum(a[w + v] * b[w] * b[v] for w in pairs for v in pairs)
            + sum(prior_weight * (b[w] - 0.5) ** 2 - factor * c[w] * b[w] for w in pairs)
        )
        return model

    result = problem.solve(formulation="mine")
    assert result.certified == is_right
    assert np.allclose(to_x(result), best(squares)[0], atol=1e-5) == is_right


@pytest.mark.parametrize("formulation", ["recursive", "bilevel"])
def test_any_flows_get_the_sum_of_squares_at_their_splits(problem, formulation):
    shares = np.tile([0.65, 0.0], (N, 1))
    flows = flows_of(shares)
    # As a filter without constraints might give them.
    flows["flow"] += np.where(flows["origin"] == "A", 2.0, np.tile([-1.0, 1.0], 2 * N))
    row = wd.verify(problem, flows, formulation=formulation).table.iloc[-1]
    expected = sum(squares(t, shares[t]) for t in range(N))
    assert row["objective"] == pytest.approx(expected, rel=1e-6)
    assert row["objective_excess"] == pytest.approx(expected / best(squares)[1] - 1, rel=1e-5)
    misses = np.r_[2 - 0.05 * INFLOW[:, 0], 1 + 0.2 * INFLOW[:, 1]]
    assert row["rmse"] == pytest.approx(np.sqrt(np.mean(misses**2)))


def test_the_excess_in_the_moving_horizon_is_quadratic_in_the_distance(problem):
    exact, direction = to_x(problem.solve()), np.random.default_rng(0).normal(size=(N, 2))
    none, some, more = (
        wd.verify(problem, flows_of(exact + size * direction)).table["objective_excess"].iloc[-1]
        for size in (0, 0.01, -0.02)
    )
    assert abs(none) < 1e-9 < 1e-3 < some
    assert more == pytest.approx(4 * some, rel=1e-4)


def last_flows(window, loss, absolute):
    """By SciPy, from the model's equations: the unknowns are the splits and the flows to X."""
    n, splits, pairs = len(window.intervals), window.split_prior, window.pairs

    def dense(matrix, columns):
        return np.array([[matrix[row][column] for column in columns] for row in matrix])

    def numbers(by_id):
        return np.array(
            [[by_id[t, *w] for w in pairs] for t in window.intervals if (t, *pairs[0]) in by_id]
        )

    usual, mean = (np.array([by_id[w] for w in pairs]) for by_id in (splits.usual, splits.arrival))
    q, rho = INFLOW[window.intervals].repeat(2, axis=1), np.c_[list(splits.persistence.values())]
    arrival, factor = dense(splits.arrival_factor, pairs), dense(window.error_factor, window.counts)
    seen = dense(window.response, [(t, i + j) for t in window.intervals for i, j in pairs])
    drift, scatter = numbers(splits.variance), numbers(window.flow_prior.variance)

    def count_errors(x):
        share = np.stack([x, 1 - x], axis=-1)[2 * n : 4 * n].ravel()
        return np.linalg.solve(factor, list(window.counted.values()) - seen @ (q.ravel() * share))

    def deviance(x):
        b, share = np.stack([x, 1 - x], axis=-1)[: 4 * n].reshape(2, n, 4)
        return (
            (np.linalg.solve(arrival, b[0] - mean) ** 2).sum()
            + ((b[1:] - usual - rho * (b[:-1] - usual)) ** 2 / drift).sum()
            + ((q * (share - b)) ** 2 / scatter).sum()
            + loss(count_errors(x))
            + absolute * x[4 * n :].sum()
        )

    sizes = [
        {"type": "ineq", "fun": lambda x, s=s: x[4 * n :] + s * count_errors(x)} for s in (1, -1)
    ]
    start = np.full(4 * n + len(factor), 0.5)
    found = minimize(deviance, start, method="SLSQP", jac="3-point", constraints=sizes, tol=1e-12)
    return found.x[2 * n : 4 * n].reshape(n, 2), found.fun


@pytest.mark.parametrize(
    ("term", "loss", "absolute"),
    [
        (
            lambda m: huber(m, dict.fromkeys(m.counts, 1), 0.2),
            lambda z: huber_loss(z, 0.2).sum(),
            0,
        ),
        (
            lambda m: m.count_misfit.expr + 3 * sum(m.count_error.values()) ** 2,
            lambda z: z @ z + 3 * z.sum() ** 2,
            0,
        ),
        (lambda m: sum(abs(z) for z in m.count_error.values()), lambda z: 0, 1),
    ],
)
def test_other_losses_in_the_moving_horizon(problem, term, loss, absolute):
    windows = []

    @wd.DynamicOD.register_formulation("mine", equivalent=False)
    def mine(window):
        windows.append(window)
        model = wd.DynamicOD.formulation("moving-horizon").build(window)
        model.count_misfit.expr = term(model)
        return model

    result = problem.solve(formulation="mine")
    shares, deviance = last_flows(windows[-1], loss, absolute)
    assert to_x(result)[-2:] == pytest.approx(shares, abs=1e-5)
    assert result.history["objective"].iloc[-1] == pytest.approx(deviance, rel=1e-5)
    assert result.figures["distance_from_built_in"] > 1e-3
    assert any("90% intervals" in note for note in result.notes)
    assert_only_it_passes(problem, result, "mine")


@pytest.mark.parametrize(("weight", "is_right"), [(1.0, True), (1.1, False)])
def test_a_window_written_another_way_is_held_to_the_certificate(weight, is_right):
    @wd.DynamicOD.register_formulation("mine")
    def mine(window):
        model = wd.DynamicOD.formulation().build(window)
        model.count_misfit.expr *= weight
        model.deviance.expr /= 2
        return model

    # At first so many leave at X that the bounds on the other flows bind.
    at_y = np.array([0, 0, 0, 60, 90])
    exits = by_interval(np.c_[INFLOW.sum(axis=1) + 5 - at_y, at_y], "destination", "XY")
    result = wd.DynamicOD(replace(junction(), exits=exits)).solve(formulation="mine")
    assert result.od_flows["flow"].min() < 1e-9
    assert result.certified == is_right


def test_counts_that_have_all_but_faded_do_not_spoil_the_certificate():
    @wd.DynamicOD.register_formulation("mine", like="recursive", equivalent=False)
    def mine(step):
        model = pyo.ConcreteModel()
        parts.add_splits(model, step)
        parts.add_count_equations(model, step, model.split)
        model.small = u = pyo.Var(model.counts)
        model.large = v = pyo.Var(model.counts, bounds=(0, None))
        z = model.count_error
        model.size = pyo.Constraint(
            model.counts, [1, -1], rule=lambda _, *c: v[c[:2]] >= c[2] * (z[c[:2]] - u[c[:2]])
        )
        loss = sum(step.weight[c] * (u[c] ** 2 + 4 * v[c]) for c in step.counts)
        model.loss = pyo.Objective(expr=loss + sum(b**2 for b in model.split.values()))
        oldest.append(max(step.age.values()))
        return model

    oldest = []
    result = wd.DynamicOD(junction()).solve(formulation="mine", forgetting=5e-4)
    assert result.certified, result.verdict
    assert max(oldest) == 3


def test_a_linear_leader_settles_between_its_vertices():
    @wd.DynamicOD.register_formulation("mine", like="recursive", equivalent=False)
    def mine(step):
        model = pyo.ConcreteModel()
        parts.add_splits(model, step)
        parts.add_count_equations(model, step, model.split)
        errors = (step.weight[c] * abs(model.count_error[c]) for c in step.counts)
        model.loss = pyo.Objective(expr=sum(errors))
        return model

    case = wd.example("ladder")
    case.inflows = case.inflows.query("interval < 2")
    result = wd.DynamicOD(case).solve(formulation="mine", max_rounds=20)
    assert result.certified, result.verdict
    assert result.history["rounds"].max() > 20


def test_the_last_window_is_changed_and_handed_back(problem):
    model, plain = problem.build(), problem.solve()
    assert model.surprise is model.deviance
    assert pyo.value(model.deviance) == pytest.approx(plain.history["objective"].iloc[-1])
    model.cap = pyo.Constraint(expr=model.od_flow[4, "A", "X"] <= 30)
    assert not problem.result_of(model).certified
    result = problem.solve_model(model)
    assert result.certified, result.verdict
    assert to_x(result)[4, 0] == pytest.approx(0.5)
    assert to_x(result)[:3] == pytest.approx(to_x(plain)[:3])
    assert result.duals["cap"] < 0
    model.del_component("cap")
    assert not problem.result_of(model).certified


def at_most(vehicles):
    def cap(model):
        model.cap = pyo.Constraint(
            model.intervals, rule=lambda m, n: m.od_flow[n, "A", "X"] <= vehicles
        )

    return cap


def test_a_checkpoint_belongs_to_its_model_and_no_reference_touches_it(problem, tmp_path):
    case = junction()
    first = wd.DynamicOD(replace(case, inflows=case.inflows.query("interval < 3")))
    first.solve(checkpoint=tmp_path, customize=at_most(50))
    for other in (at_most(51), None):
        with pytest.raises(wd.InputError, match="another formulation or customize"):
            problem.solve(checkpoint=tmp_path, customize=other)
    stored = {file: file.read_bytes() for file in tmp_path.iterdir()}
    whole = problem.solve(customize=at_most(50))
    assert wd.verify(problem, whole, checkpoint=tmp_path, customize=at_most(50))
    assert wd.verify(problem, problem.solve(), checkpoint=tmp_path)
    assert stored == {file: file.read_bytes() for file in tmp_path.iterdir()}
    for _ in range(2):
        resumed = problem.solve(checkpoint=tmp_path, customize=at_most(50))
        assert resumed.certified, resumed.verdict
        assert to_x(resumed) == pytest.approx(to_x(whole))
        assert resumed.figures["distance_from_built_in"] > 0.1


def test_a_changed_model_online(tmp_path):
    online = wd.OnlineOD(junction(), customize=at_most(50))
    flows = online.update(0, {"A": 100, "B": 30}, exits={"X": 79, "Y": 53})
    assert flows["flow"][0] == pytest.approx(50)
    online.save(tmp_path / "state")
    wd.OnlineOD.load(tmp_path / "state", junction(), customize=at_most(50))
    with pytest.raises(wd.InputError, match="another formulation or customize"):
        wd.OnlineOD.load(tmp_path / "state", junction(), customize=at_most(40))


@pytest.mark.parametrize("formulation", ["moving-horizon", "recursive", "bilevel"])
def test_counts_of_many_millions(formulation):
    result = wd.DynamicOD(junction(1e7)).solve(formulation=formulation)
    assert result.certified, result.verdict
    assert to_x(result)[-1] / 1e7 == pytest.approx([0.7, 0.2], abs=0.1)


def test_a_call_for_the_moving_horizon_keeps_it_beside_an_uncounted_entry():
    case = junction()
    case.inflows = case.inflows[case.inflows["origin"] == "A"]
    case.counts = pd.DataFrame({"interval": range(N), "link_id": "BX", "count": 5.0})
    problem = wd.DynamicOD(case)
    assert problem.solve().summary["formulation"] == "whole-period"
    assert problem.solve(horizon=2).summary["formulation"] == "moving-horizon"
