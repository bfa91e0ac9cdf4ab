from dataclasses import replace

import pyomo.environ as pyo
import pytest
from pytest import approx
from static_cases import FORMULATIONS, flows, linear, random_grid, two_roads

import wardrop as wd
from support import KNOWN_OBJECTIVES, reference, table

WAYS = [
    *({"formulation": name} for name in FORMULATIONS),
    {"solver": "casadi"},
    {"method": "gradient-projection"},
    {"method": "biconjugate"},
]
every_way = pytest.mark.parametrize("way", WAYS, ids=lambda way: next(iter(way.values())))


@every_way
def test_parallel_links_reach_equal_costs(way):
    result = wd.UserEquilibrium(two_roads()).solve(gap=1e-11, **way)
    assert result.certificate.claim == "global optimum"
    assert result.certified
    assert flows(result) == approx({"near": 30, "far": 10})
    assert result.objective == approx(10 * 30 + 30**2 / 2 + 20 * 10 + 10**2)
    assert result.od_costs["cost"].tolist() == approx([40])
    assert list(result.link_flows) == ["link_id", "from_node", "to_node", "flow", "cost"]


@pytest.mark.parametrize("formulation", ["route", "link"])
@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_constant_costs_go_to_a_linear_solver(formulation, solver):
    case = linear([("a", 1, 2, 3, 0), ("b", 1, 2, 2, 0)], [(1, 2, 5)])
    result = wd.UserEquilibrium(case).solve(formulation=formulation, solver=solver)
    assert result.certified
    assert flows(result) == approx({"a": 0, "b": 5})


def test_linear_costs_make_a_quadratic_program_for_highs():
    result = wd.UserEquilibrium(two_roads()).solve(solver="highs")
    assert result.summary["solver"]["name"] == "HiGHS"
    assert flows(result) == approx({"near": 30, "far": 10})


@every_way
def test_a_closed_zone_is_not_a_short_cut(way):
    links = [("in", 1, 2, 1, 0), ("out", 2, 3, 1, 0), ("round", 1, 3, 9, 1)]
    case = linear(links, [(1, 3, 10), (1, 2, 4), (2, 3, 5)], closed=[2])
    result = wd.UserEquilibrium(case).solve(**way)
    assert result.certified
    assert flows(result) == approx({"in": 4, "out": 5, "round": 10})


@every_way
def test_zero_cost_cycles_dead_ends_and_loops_carry_nothing_needless(way):
    links = [
        *(("there", 2, 3, 0, 0), ("back", 3, 2, 0, 0), ("loop", 2, 2, 0, 0), ("end", 2, 9, 0, 0)),
        *(("in", 1, 2, 0, 0), ("near", 2, 4, 10, 1), ("far", 3, 4, 20, 2)),
    ]
    result = wd.UserEquilibrium(linear(links, [(1, 4, 40)])).solve(**way)
    assert result.certified
    expected = {"there": 10, "back": 0, "loop": 0, "end": 0, "in": 40, "near": 30, "far": 10}
    assert flows(result) == approx(expected, abs=1e-6)


@every_way
def test_trips_within_a_zone_are_reported_and_not_assigned(way):
    case = replace(two_roads(), trips=table("origin destination trips", ("A", "A", 7)))
    result = wd.UserEquilibrium(case).solve(**way)
    assert result.certified
    assert flows(result) == {"near": 0, "far": 0}
    assert result.figures["trips_within_zones"] == 7
    assert "7 trips start and end in the same zone (A)" in " ".join(result.notes)


def test_trips_with_no_route_are_refused_by_pair():
    case = replace(two_roads(), trips=table("origin destination trips", ("B", "A", 3)))
    with pytest.raises(wd.InputError, match=r"row 0: no route leads from B to A"):
        wd.UserEquilibrium(case).solve()


def test_tolls_and_distance_count_in_minutes():
    case = two_roads()
    case.links = case.links.assign(toll=[6.0, 0.0], length=[0.0, 12.0])
    tolled = wd.UserEquilibrium(case).solve(toll_factor=0.5)
    assert flows(tolled) == approx({"near": 29, "far": 11})
    both = wd.UserEquilibrium(case, toll_factor=0.5, distance_factor=0.25).solve()
    assert flows(both) == approx({"near": 30, "far": 10})
    assert flows(both, "cost") == approx({"near": 43, "far": 43})


@pytest.mark.parametrize("seed", range(8))
def test_formulations_and_methods_agree_on_random_networks(seed):
    problem = wd.UserEquilibrium(random_grid(seed), gap=1e-9)
    results = [problem.solve(**way) for way in (*WAYS[:3], WAYS[4])]
    assert [result.verdict for result in results if not result.certified] == []
    assert [result.objective for result in results] == approx([results[0].objective] * 4, rel=1e-8)
    assert all(problem.certify(result.tables) for result in results)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_unit_of_flow_does_not_matter(scale):
    case = random_grid(1)
    plain = wd.UserEquilibrium(case).solve(gap=1e-10)
    case.links["capacity"] *= scale
    case.trips["trips"] *= scale
    scaled = wd.UserEquilibrium(case).solve(gap=1e-10)
    assert scaled.certified
    assert scaled.objective == approx(scale * plain.objective, rel=1e-9)


@pytest.mark.parametrize("name", KNOWN_OBJECTIVES)
@pytest.mark.parametrize(("method", "gap"), [("exact", 1e-10), ("gradient-projection", 1e-12)])
def test_public_networks_reach_their_published_objectives(name, method, gap):
    reference(f"tntp/{name}")
    result = wd.UserEquilibrium(wd.example(name)).solve(method=method, gap=gap)
    assert result.certified
    assert result.objective == approx(KNOWN_OBJECTIVES[name], rel=1e-11)


@pytest.mark.parametrize("formulation", ["link", "mpec"])
def test_other_formulations_reach_the_objective_of_sioux_falls(formulation):
    case = wd.read_case(reference("tntp/SiouxFalls"))
    result = wd.UserEquilibrium(case).solve(formulation=formulation, gap=1e-10)
    assert result.objective == approx(KNOWN_OBJECTIVES["SiouxFalls"], rel=1e-11)


@pytest.mark.parametrize("method", ["msa", "frank-wolfe"])
def test_a_method_that_stops_short_is_not_certified_and_says_why(method):
    problem = wd.UserEquilibrium(wd.example("braess"))
    result = problem.solve(method=method, max_iterations=1)
    assert not result.certified
    assert "stopped after 1 iterations" in result.verdict
    assert result.history["iteration"].tolist() == [0, 1]
    assert result.history["gap"].iloc[-1] == approx(result.certificate.residuals["relative_gap"])
    assert problem.solve(method=method, gap=1e-3).certified


def test_a_warm_start_at_the_answer_needs_no_iteration():
    problem = wd.UserEquilibrium(random_grid(2))
    again = problem.solve(method="gradient-projection", start=problem.solve(gap=1e-11))
    assert again.certified
    assert len(again.history) == 1


def test_a_warm_start_may_use_a_link_that_has_since_closed():
    case = wd.example("braess")
    before = wd.UserEquilibrium(case).solve()
    case.links = case.links[case.links["link_id"] != "middle"]
    assert wd.UserEquilibrium(case).solve(start=before).od_costs["cost"].item() == approx(83)


@pytest.mark.parametrize("formulation", ["route", "link"])
def test_a_built_model_solves_the_usual_pyomo_way(formulation):
    model = wd.UserEquilibrium(wd.example("braess")).build(formulation=formulation)
    pyo.assert_optimal_termination(pyo.SolverFactory("wardrop_ipopt").solve(model))
    assert model.link_flow["middle"].value == approx(2, abs=1e-5)
    assert pyo.value(model.beckmann) == approx(386)


def test_the_complementarity_model_solves_after_pyomos_own_transformation():
    model = wd.UserEquilibrium(two_roads()).build(formulation="mpec")
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(model, mpec_bound=1e-7)
    pyo.assert_optimal_termination(pyo.SolverFactory("wardrop_ipopt").solve(model))
    assert model.link_flow["near"].value == approx(30, abs=1e-4)


def test_a_registered_formulation_is_solved_and_a_faulty_one_is_caught(own_registry):
    wd.UserEquilibrium.register_formulation("copy")(wd.UserEquilibrium.formulation("link").build)

    @wd.UserEquilibrium.register_formulation("leaky")
    def leaky(inputs):
        model = wd.UserEquilibrium.formulation("link").build(inputs)
        model.trips["A", "B"] = inputs.trips["A", "B"] / 2
        return model

    problem = wd.UserEquilibrium(two_roads())
    assert problem.solve(formulation="copy").certified
    assert "demand is 0.5, worst at pair A to B" in problem.solve(formulation="leaky").verdict
    assert "copy" not in wd.SystemOptimum.formulations()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gap": 0}, "between 0 and 1"),
        ({"gaps": 1e-4}, "Did you mean 'gap'"),
        ({"method": "frank-wolf"}, "Did you mean 'frank-wolfe'"),
        ({"formulation": "path"}, "Choose from route, link, mpec"),
        ({"method": "msa", "formulation": "link"}, "does not go with"),
        ({"method": "msa", "customize": print}, "takes no customize"),
        ({"solver": "nonesuch"}, "not installed"),
        ({"time_limit": -1}, "above 0"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(wd.InputError, match=message):
        wd.UserEquilibrium(two_roads()).solve(**arguments)


def test_a_time_limit_before_any_solve_gives_no_answer():
    with pytest.raises(wd.SolveError, match="time limit"):
        wd.UserEquilibrium(two_roads()).solve(time_limit=1e-9)


def test_the_summary_gives_the_factors_in_force():
    case = replace(wd.example("braess"), toll_factor=2.0)
    options = wd.UserEquilibrium(case).solve(distance_factor=0).summary["options"]
    assert (options["toll_factor"], options["distance_factor"]) == (2.0, 0)
