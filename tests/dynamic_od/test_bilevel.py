"""The formulation `bilevel`."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest

import wardrop as wd
from support import table


@pytest.fixture(scope="module")
def two_roads():
    """With f vehicles a minute for X, near carries (2 f + 10) / 3. Both detectors are at entry."""
    return wd.Case(
        links=table(
            "link_id from_node to_node free_flow_time capacity b power",
            ("near", "A", "X", 10, 600, 1, 1),
            ("far", "A", "X", 20, 600, 1, 1),
            ("away", "A", "Y", 1, 600, 0, 1),
        ),
        inflows=table("interval origin count", (0, "A", 100)),
        counts=table("interval link_id count", (0, "near", 50), (0, "far", 5)),
        interval_minutes=1,
    )


def test_the_leader_foresees_the_drivers_where_the_alternation_does_not(two_roads):
    problem = wd.DynamicOD(two_roads, prior_weight=0, weighting=False)
    result, fixed = (problem.solve(formulation=name) for name in ("bilevel", "recursive"))
    assert result.certified, result.verdict
    assert result.summary["claim"] == "stationary point"
    # (2 f + 10) / 3 = 50 and (f - 10) / 3 = 5 in least squares: f = 61.
    assert result.od_flows["flow"][0] == pytest.approx(61, abs=1e-3)
    f = fixed.od_flows["flow"][0]
    misfit = ((2 * f + 10) / 3 - 50) ** 2 + ((f - 10) / 3 - 5) ** 2
    assert misfit > 181
    assert result.figures["mean_gain_over_fixed_point"] == pytest.approx(misfit - 180, abs=1e-2)
    assert problem.certify(result.tables, "bilevel")
    assert "stationarity is" in problem.certify(fixed.tables, "bilevel").verdict
    # These route shares fit the counts exactly, but no drivers would keep to them.
    perfect = {
        **result.tables,
        "od_flows": result.od_flows.assign(flow=[55, 45], split=[0.55, 0.45]),
        "route_shares": result.route_shares.assign(share=[50 / 55, 5 / 55, 1]),
    }
    assert "equilibrium_gap is" in problem.certify(perfect, "bilevel").verdict


def test_an_added_constraint_binds(two_roads):
    def cap(model):
        model.cap = pyo.Constraint(expr=model.split["A", "X"] <= 0.4)

    result = wd.DynamicOD(two_roads).solve(formulation="bilevel", customize=cap)
    assert result.certified, result.verdict
    assert result.od_flows["flow"][0] == pytest.approx(40, abs=1e-4)


def test_on_the_ladder_it_is_never_worse_than_the_fixed_point(short_ladder):
    case = replace(short_ladder, inflows=short_ladder.inflows.query("interval < 23"))
    result = wd.DynamicOD(case).solve(formulation="bilevel")
    assert result.certified, result.verdict
    assert result.history["gain_over_fixed_point"].min() > -1e-6


def test_a_network_of_many_routes_is_refused():
    links = [(f"{n}{side}", str(n), str(n + 1), 1, 100) for n in range(30) for side in "ab"]
    case = wd.Case(
        links=table("link_id from_node to_node free_flow_time capacity", *links),
        inflows=table("interval origin count", (0, "0", 100)),
        counts=table("interval link_id count", (0, "0a", 50)),
        interval_minutes=5,
    )
    with pytest.raises(wd.InputError, match="too large for it"):
        wd.DynamicOD(case).solve(formulation="bilevel")
