"""Against hand calculations, and against independent solutions."""

import numpy as np
import pytest
from ramp_od.ramp_cases import diverge, off_ramp, short_corridor
from scipy import optimize, sparse

import wardrop as wd
from support import LINKS, table
from wardrop.solvers.dynamic_od.active_set import GroupedLeastSquares, active_set
from wardrop.solvers.ramp_od.expressway import Expressway

METHODS = pytest.mark.parametrize("method", ["exact", "active-set"])


def published(case, **options):
    result = wd.RampOD(case).solve(formulation="published", **options)
    assert result.certified
    return result


def through_flow(result):
    return result.od_flows.query("interval == 1 and destination == 'd'")["flow"].item()


def test_link_use_ratios_follow_trajectories():
    case = wd.Case(
        links=table(LINKS, ("a", "o", "d", 2, 900)).assign(length=2.0, detector_position=1.0),
        inflows=table("interval origin count", *((t, "o", 10) for t in range(4))),
        counts=table("interval link_id count", (3, "a", 10)),
        speeds=table(
            "interval link_id speed", *zip(range(4), "aaaa", (60, 60, 30, 60), strict=True)
        ),
        interval_minutes=5,
    )
    road, ratios = Expressway.of(case, []), np.zeros((4, 4))
    for t in range(4):
        passage = road.passage(t)
        ratios[passage.first : t + 1, t] = passage.on_routes.toarray()[0]
    assert ratios[1:3] == pytest.approx(np.array([[0, 0.6, 0.4, 0], [0, 0, 0.2, 0.8]]))


@METHODS
@pytest.mark.parametrize(("count", "flow"), [(45, 74), (120, 100)])
def test_a_link_after_an_off_ramp(method, count, flow):
    assert through_flow(published(off_ramp(count), method=method)) == pytest.approx(flow)


@METHODS
def test_the_branches_of_a_diverge_share_the_inflow(method):
    flows = published(diverge((70, 50)), method=method).route_flows
    assert flows["flow"].tolist() == pytest.approx([55, 45])


@METHODS
@pytest.mark.parametrize(("freeze", "flow"), [("first", 74), ("passed", 68), ("window", 215 / 3)])
def test_each_freezing_rule_fits_its_own_counts(method, freeze, flow):
    """The first count alone, the second alone, or both: (22.5 + 15 + 70) / 1.5."""
    result = published(off_ramp(45, 30), method=method, freeze=freeze)
    assert through_flow(result) == pytest.approx(flow)


@pytest.mark.parametrize("solver", ["ipopt", "casadi"])
@pytest.mark.parametrize("count", range(10, 70, 10))
def test_an_interval_with_no_inflow_leaves_ipopt_accurate(solver, count):
    """The least of (y / 2 - count)^2 + (y - 70)^2."""
    result = published(off_ramp(45, count), freeze="passed", solver=solver)
    assert through_flow(result) == pytest.approx((count / 2 + 70) / 1.25)


@pytest.mark.parametrize(("forgetting", "second"), [(1, 60), (0.6, 62)])
def test_the_published_prior_moves_towards_each_frozen_flow(forgetting, second):
    """Each estimate is halfway from the prior to the counts. 0.4 of 10 moves the prior to 54."""
    flows = published(diverge((70, 30), (70, 30)), forgetting=forgetting).route_flows
    assert flows.query("route == 'in a'")["flow"].tolist() == pytest.approx([60, second])


def test_prior_weight():
    flows = published(diverge((70, 30)), prior_weight=3).route_flows
    assert flows["flow"].tolist() == pytest.approx([55, 45])


@pytest.mark.parametrize("formulation", ["weighted", "published"])
@pytest.mark.parametrize("freeze", ["window", "passed", "first"])
def test_the_model_and_the_active_set_method_agree(formulation, freeze):
    case = short_corridor()
    case.inflows.loc[case.inflows["interval"].eq(3) & case.inflows["origin"].eq("on1"), "count"] = 0
    case.exits = table("interval destination count", *((t, "off2", 80) for t in range(8)))
    problem = wd.RampOD(case, freeze=freeze)
    exact, pivoted = (problem.solve(method=m, formulation=formulation) for m in problem.methods())
    assert exact.certified
    assert pivoted.certified
    assert exact.route_flows["flow"].tolist() == pytest.approx(
        pivoted.route_flows["flow"], abs=1e-4
    )


def test_highs_solves_it_too():
    assert wd.RampOD(short_corridor()).solve(solver="highs").certified


@pytest.mark.parametrize("seed", range(20))
def test_active_set_against_penalised_nnls(seed):
    random = np.random.default_rng(seed)
    matrix, target = random.normal(size=(14, 12)), 10 * random.normal(size=14)
    group, totals = np.arange(12) % 4, np.array([5.0, 0.0, 1.0, 20.0])
    *_, flow = active_set(GroupedLeastSquares(sparse.csc_array(matrix), target, group, totals))
    sums = np.equal.outer(range(4), group)
    expected, _ = optimize.nnls(np.vstack([matrix, 1e5 * sums]), np.r_[target, 1e5 * totals])
    assert flow == pytest.approx(expected, abs=1e-5)
