import numpy as np
import pandas as pd
import pytest
from pytest import approx
from static_cases import FORMULATIONS, linear, random_grid

import wardrop as wd
from support import failed, reference


def shared_choice():
    """Two origins meet, and then choose between roads that split 3 to 1."""
    links = [("a", 1, 3, 1, 0), ("b", 2, 3, 1, 0), ("near", 3, 4, 10, 1), ("far", 3, 4, 20, 2)]
    return wd.UserEquilibrium(linear(links, [(1, 4, 8), (2, 4, 32)]), max_entropy=True)


@pytest.mark.parametrize(
    "way", [*({"formulation": name} for name in FORMULATIONS), {"method": "gradient-projection"}]
)
def test_every_origin_splits_in_the_same_proportion(way):
    result = shared_choice().solve(**way)
    assert result.certified
    assert result.route_flows.set_index("route")["flow"].to_dict() == approx(
        {"a near": 6, "a far": 2, "b near": 24, "b far": 8}
    )


def test_other_route_flows_with_the_same_link_flows_are_rejected():
    problem = shared_choice()
    tables = dict(problem.solve().tables)
    uneven = {"a near": 7, "a far": 1, "b near": 23, "b far": 9}
    tables["route_flows"] = tables["route_flows"].assign(flow=lambda t: t["route"].map(uneven))
    assert failed(problem.certify(tables)) == {"entropy_gap", "pair_entropy_gap"}


def test_routes_of_equal_constant_cost_share_alike():
    case = linear([(name, 1, 2, 5, 0) for name in "abc"], [(1, 2, 12)])
    result = wd.UserEquilibrium(case).solve(max_entropy=True)
    assert result.link_flows["flow"].tolist() == approx([4, 4, 4])


@pytest.mark.parametrize("seed", range(6))
def test_route_flows_do_not_depend_on_the_method(seed):
    problem = wd.UserEquilibrium(random_grid(seed, pairs=20), max_entropy=True)
    one, other = problem.solve(), problem.solve(method="gradient-projection")
    assert one.certified
    assert other.certified
    by_route = [result.route_flows.set_index("route")["flow"] for result in (one, other)]
    assert by_route[0].sub(by_route[1], fill_value=0).abs().max() < 1e-3


def test_a_solvers_traces_do_not_bring_in_dear_routes():
    problem = wd.UserEquilibrium(random_grid(104, side=5, pairs=150))
    assert problem.solve(max_entropy=True).certified


def test_sioux_falls_has_the_published_number_of_routes():
    case = wd.read_case(reference("tntp/SiouxFalls"))
    result = wd.UserEquilibrium(case).solve(max_entropy=True)
    assert result.certified
    assert (result.route_flows["flow"] > 1e-6).sum() == 770


@pytest.mark.parametrize("unseen", [(0, 1, -1, 0, -1, 1, 0, 0, 0), (0, 0, 0, 1, -1, 0, -1, 1, 0)])
def test_counts_on_the_ladder_cannot_see_two_directions(unseen):
    links = wd.example("ladder").links
    per_interval = 200 * np.array([0.5, 0.3, 0.2, 0.25, 0.6, 0.15, 0.22, 0.38, 0.4])

    def link_flows(trips):
        pairs = {"origin": np.repeat([1, 2, 3], 3), "destination": [4, 5, 6] * 3}
        case = wd.Case(links=links, trips=pd.DataFrame({**pairs, "trips": 12 * trips}))
        return wd.UserEquilibrium(case).solve(gap=1e-12).link_flows["flow"].to_numpy()

    base = link_flows(per_interval)
    assert link_flows(per_interval + 10 * np.array(unseen)) == approx(base, abs=1e-4)
    assert link_flows(per_interval + np.array([10, -10, *[0] * 7])) != approx(base, abs=1)
