"""Sensitivity against closed forms and finite differences."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import static_cases

import wardrop as wd
from support import reference, table
from wardrop.data.routes import Routes
from wardrop.solvers.equilibrium.sensitivity import Linearisation

TWO = (("one", "o", "d", 10, 1), ("two", "o", "d", 20, 2))
OD = {("o", "d"): 1}


def linear(links, *trips, **more):
    return replace(static_cases.linear(links, trips), **more)


def solve(case, problem=wd.UserEquilibrium, **options):
    method = "exact" if "formulation" in options else "gradient-projection"
    return problem(case).solve(**{"gap": 1e-12, "method": method, **options})


def grid(seed, side=5):
    random = np.random.default_rng(seed)
    ends = [(n, n + 1) for n in range(side**2) if (n + 1) % side]
    ends += [(n, n + side) for n in range(side**2 - side)]
    links = table("from_node to_node", *ends, *(end[::-1] for end in ends), *ends[:5])
    n, zones = len(links), random.choice(side**2, 6, replace=False)
    links = links.assign(link_id=range(n), free_flow_time=random.uniform(1, 2, n), capacity=50)
    links = links.assign(power=random.choice([0, 0.5, 1, 2, 4], n), b=random.uniform(0.3, 1, n))
    trips = [(o, d, random.uniform(10, 60)) for o in zones for d in zones if o != d]
    nodes = table("node_id through", (zones[0], False))
    return wd.Case(links=links, nodes=nodes, trips=table("origin destination trips", *trips))


def assert_matches_differences(case, tolerance):
    result, random = solve(case), np.random.default_rng(0)
    found = result.sensitivity()
    trips = case.trips["trips"] * random.uniform(-1, 1, len(case.trips))
    unique = found.link_flows(tolls={}).notna().to_numpy()
    toll = random.uniform(0, 1, len(unique)) * unique

    def moved(h, by_trips, by_tolls):
        # As a case has no negative tolls, the constant part of the time moves instead.
        links = case.links.assign(free_flow_time=case.links["free_flow_time"] + h * by_tolls)
        links["b"] *= case.links["free_flow_time"] / links["free_flow_time"]
        demand = case.trips.assign(trips=case.trips["trips"] + h * by_trips)
        return solve(replace(case, links=links, trips=demand), gap=1e-14, start=result)

    for h, by_trips, by_tolls in ((1e-5, trips, 0 * toll), (1e-5, 0 * trips, toll)):
        up, down = moved(h, by_trips, by_tolls), moved(-h, by_trips, by_tolls)
        change = {
            "trips": case.trips.assign(trips=by_trips),
            "tolls": case.links.assign(toll=by_tolls),
        }
        flow = ((up.link_flows["flow"] - down.link_flows["flow"]) / (2 * h)).to_numpy()[unique]
        cost = ((up.od_costs["cost"] - down.od_costs["cost"]) / (2 * h)).to_numpy()
        predicted = found.link_flows(**change).to_numpy()[unique], found.od_costs(**change)
        for ours, theirs in zip(predicted, (flow, cost), strict=True):
            assert np.asarray(ours) == pytest.approx(theirs, abs=tolerance * abs(theirs).max())
    return found


def test_parallel_links():
    found = solve(linear(TWO, ("o", "d", 40))).sensitivity()
    assert found.link_flows(trips=OD).to_dict() == pytest.approx({"one": 2 / 3, "two": 1 / 3})
    assert found.od_costs(trips=OD)["o", "d"] == pytest.approx(2 / 3)
    assert found.link_flows(tolls={"one": 3}).tolist() == pytest.approx([-1, 1])
    assert found.od_costs(trips=OD, tolls=pd.Series({"one": 3})).tolist() == pytest.approx([8 / 3])
    assert found.jacobian("od_costs", "tolls").to_numpy()[0] == pytest.approx([2 / 3, 1 / 3])
    assert found.degenerate.empty
    assert not found.notes


def test_a_toll_on_braess_link_lowers_the_cost():
    found = solve(wd.example("braess")).sensitivity()
    assert found.link_flows(trips={("start", "end"): 13}).tolist() == pytest.approx(
        [2, 11, 11, 2, -9]
    )
    assert found.link_flows(tolls={"middle": 13}).tolist() == pytest.approx([-1, 1, 1, -1, -2])
    assert found.od_costs(tolls={"middle": 13}).tolist() == pytest.approx([-9])


def test_system_optimum_is_in_marginal_costs():
    found = solve(linear(TWO, ("o", "d", 40)), wd.SystemOptimum).sensitivity()
    assert found.od_costs(trips=OD).to_frame()["marginal_cost"].tolist() == pytest.approx([4 / 3])
    assert found.link_flows(tolls={"one": 6}).tolist() == pytest.approx([-1, 1])


@pytest.mark.parametrize("how", [{}, {"formulation": "route"}])
@pytest.mark.parametrize("others", [0, 10])
def test_a_tied_route_that_no_equilibrium_uses(how, others):
    # Link "two" ties, but is empty or wholly taken by trips that have no other way.
    links = [TWO[0], ("over", "o", "m", 1, 0), ("two", "m", "d", 19, 2)]
    case = linear(links, ("o", "d", 10 + 2 * others), ("m", "d", others))
    found = solve(case, **how).sensitivity()
    assert found.degenerate[["origin", "destination"]].to_numpy().tolist() == [["o", "d"]]
    assert found.degenerate["link_id"][0] in ("over", "two")
    assert "one-sided" in found.notes[0]
    assert found.link_flows(trips={("o", "d"): -1}).tolist() == pytest.approx([-1, 0, 0])


def test_a_solvers_trace_of_flow_does_not_hide_degeneracy():
    assignment = solve(linear(TWO, ("o", "d", 10)))._findings.context.assignment
    found = Linearisation(assignment, Routes.of([0, 0], [10 - 5e-6, 5e-6], [[0], [1]]))
    assert found.idle_link.tolist() == [1]
    assert found.forward(np.ones(1), np.zeros(2)).link_flow == pytest.approx([1, 0])


@pytest.mark.parametrize("flow", [[30, 0, 0, 10], [20, 10, 10, 0], [22.5, 7.5, 7.5, 2.5]])
def test_any_route_flows_give_the_same_answer(flow):
    links = [*TWO, ("from_a", "a", "o", 1, 1), ("from_b", "b", "o", 1, 1)]
    assignment = solve(linear(links, ("a", "d", 30), ("b", "d", 10)))._findings.context.assignment
    routes = Routes.of([0, 0, 1, 1], flow, [[2, 0], [2, 1], [3, 0], [3, 1]])
    found = Linearisation(assignment, routes.select(routes.flow > 0))
    assert found.forward(np.array([0, 3.0]), np.zeros(4)).link_flow == pytest.approx([2, 1, 0, 3])
    assert found.idle_link.tolist() == [-1, -1]


def test_formulations_agree():
    route, link = (solve(grid(0), formulation=name).sensitivity() for name in ("route", "link"))
    expected = route.jacobian("link_flows", "trips").to_numpy()
    assert link.jacobian("link_flows", "trips").to_numpy() == pytest.approx(expected, abs=1e-6)


def test_constant_links_that_tie_are_undetermined():
    links = [TWO[0], ("two", "o", "m", 19, 2), ("x", "m", "d", 1, 0), ("y", "m", "d", 1, 0)]
    found = solve(linear(links, ("o", "d", 40))).sensitivity()
    expected = pytest.approx([2 / 3, 1 / 3, np.nan, np.nan], nan_ok=True)
    assert found.link_flows(trips=OD).tolist() == expected
    assert found.jacobian("od_costs", "tolls").iloc[0].tolist() == expected
    assert "link x, y is not unique" in found.notes[0]
    assert found.od_costs(tolls={"x": 3, "y": 3}).tolist() == pytest.approx([1])
    with pytest.raises(wd.InputError, match="link x breaks a tie"):
        found.od_costs(tolls={"x": 1})


def test_free_cycles_closed_nodes_and_infinite_slopes_change_nothing():
    free = [(a + b, a, b, 0, 0) for a, b in ("dz", "zd", "dp", "pq", "qr", "rp", "oo")]
    closed = [("in", "o", "c", 20, 0), ("out", "c", "d", 20, 0)]
    nodes = table("node_id through", ("c", False))
    case = linear([*TWO, ("root", "o", "d", 99, 1), *free, *closed], ("o", "z", 40), nodes=nodes)
    case.links.loc[case.links["link_id"] == "root", "power"] = 0.5
    found = solve(case).sensitivity()
    assert found.link_flows(trips={("o", "z"): 3}).tolist() == pytest.approx([2, 1, 0, 3] + [0] * 8)
    assert not found.notes


@pytest.mark.parametrize("seed", range(8))
def test_grids_against_finite_differences(seed):
    assert assert_matches_differences(grid(seed), 1e-5).degenerate.empty


def test_sioux_falls():
    found = assert_matches_differences(wd.read_case(reference("tntp/SiouxFalls")), 1e-5)
    by_trips = found.jacobian("link_flows", "trips").to_numpy()
    assert np.linalg.matrix_rank(by_trips, tol=1e-8) == 47
    assert (by_trips.min(), by_trips.max()) == pytest.approx((-0.81, 1.36), abs=0.005)


def test_winnipeg():
    assert assert_matches_differences(wd.read_case(reference("tntp/Winnipeg")), 1e-5).notes


def test_the_jacobian_is_symmetric():
    flows = solve(grid(1))._findings.context
    found, random = Linearisation(flows.assignment, flows.routes), np.random.default_rng(0)
    trips, on_cost = random.normal(size=(2, len(flows.assignment.demand)))
    tolls, on_flow = random.normal(size=(2, len(flows.link_flow)))
    ahead, back = found.forward(trips, tolls), found.forward(on_cost, on_flow)
    total = on_flow @ ahead.link_flow + on_cost @ ahead.pair_cost
    assert trips @ back.pair_cost + tolls @ back.link_flow == pytest.approx(total, rel=1e-10)


@pytest.mark.parametrize("of", ["link_flows", "od_costs"])
@pytest.mark.parametrize("by", ["trips", "tolls"])
def test_tables_agree_with_products(of, by, monkeypatch):
    monkeypatch.setattr("wardrop.problems.equilibrium.sensitivity._CELLS_AT_ONCE", 800)
    found = solve(grid(2)).sensitivity()
    whole = found.jacobian(of, by)
    change = pd.Series(np.sin(np.arange(whole.shape[1])), whole.columns)
    assert (whole @ change).tolist() == pytest.approx(getattr(found, of)(**{by: change}).tolist())
    part = found.jacobian(of, by, rows=whole.index[[9, 2]], columns=whole.columns[::-2])
    pd.testing.assert_frame_equal(part, whole.iloc[[9, 2], ::-2])


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda s: s.link_flows(), "No change"),
        (lambda s: s.link_flows(tolls={"onee": 1}), "no link 'onee'. Did you mean 'one'"),
        (lambda s: s.link_flows(tolls={"one": np.nan}), "change of tolls"),
        (lambda s: s.link_flows(tolls=[1, 2]), "Give a dict"),
        (lambda s: s.od_costs(trips={("o", "x"): 1}), "no node 'x'"),
        (lambda s: s.od_costs(trips={("d", "o"): 1}), "No trips are assigned from d to o"),
        (lambda s: s.od_costs(trips={"o": 1}), "must name"),
        (lambda s: s.jacobian("flows", "trips"), "Make it 'link_flows' or"),
        (lambda s: s.jacobian("link_flows", "trips", rows="one"), "list of link ids"),
        (lambda s: s.jacobian("link_flows", "tolls"), "2 by 2 is too large"),
    ],
)
def test_bad_questions_are_refused(ask, message, monkeypatch):
    monkeypatch.setattr("wardrop.problems.equilibrium.sensitivity._MOST_CELLS", 3)
    with pytest.raises(wd.InputError, match=message):
        ask(solve(linear(TWO, ("o", "d", 40))).sensitivity())


def cap(model):
    model.link_flow["0"].setub(1e4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_iterations": 1}, "needs a certified result"),
        ({"gap": 1e-3}, "Solve with gap=1e-12"),
        ({"formulation": "link", "gap": 1e-6, "customize": cap}, "changed model"),
    ],
)
def test_unfit_results_are_refused(options, message):
    with pytest.raises(wd.InputError, match=message):
        solve(grid(0), **options).sensitivity()
