"""What holds for all problems alike, each on a small case whose ids try to be markup."""

import pickle
import re
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from interface.markup_cases import every_problem, solved

import wardrop as wd
from wardrop.catalogue import PROBLEMS


def plausible_but_wrong(name, table):
    """Another principle's answer, or the same totals shared out a little differently."""
    case = solved(name)[0].case
    rivals = {
        "ue": lambda: wd.SystemOptimum(case).solve(),
        "so": lambda: wd.UserEquilibrium(case).solve(),
        "due": lambda: wd.DynamicSystemOptimum(case).solve(),
        "duo": lambda: wd.DynamicSystemOptimum(case).solve(),
        "dso": lambda: wd.DynamicUserOptimum(case).solve(),
        "elastic-due": lambda: wd.ElasticDynamicEquilibrium(
            replace(case, schedule={**case.schedule, "theta": 2 * case.schedule["theta"]})
        ).solve(),
    }
    if name == "traffic-state":
        prior = wd.UserEquilibrium(case).solve().link_flows
        return table[["period", "link_id"]].merge(prior)
    if name in rivals:
        return rivals[name]().tables[PROBLEMS[name].main_table]
    even = table.groupby([c for c in ("interval", "origin") if c in table])["flow"].transform(
        "mean"
    )
    keys = [c for c in ("interval", "origin", "destination", "route") if c in table]
    return table[keys].assign(flow=0.9 * table["flow"] + 0.1 * even)


@every_problem
def test_verify_accepts_the_saved_exact_answer_and_rejects_a_wrong_one(name, tmp_path):
    problem, exact = solved(name)
    main = PROBLEMS[name].main_table
    exact.save(tmp_path, report=False)
    wd.assert_certified(problem, tmp_path / f"{main}.csv")
    judged = wd.verify(problem, plausible_but_wrong(name, exact.tables[main]))
    assert not judged.passed
    assert judged.table["verdict"].iloc[-1] == "not certified"
    assert judged.table["distance"].iloc[-1] > 1e-4
    assert isinstance(judged.differences["place"][0], str)


@every_problem
def test_a_result_survives_pickling(name):
    _, exact = solved(name)
    copy = pickle.loads(pickle.dumps(exact))
    assert copy.summary == exact.summary
    for table, frame in exact.tables.items():
        pd.testing.assert_frame_equal(copy.tables[table], frame)
    assert [chart.title for chart in copy._charts()] == [chart.title for chart in exact._charts()]


def test_the_command_compares_and_judges(wardrop):
    compared = wardrop("verify ue braess --out out")
    table = pd.read_csv("out/verification.csv")
    assert compared.status == 0
    assert len(table) == 8
    assert table["distance"].max() < 1e-6

    links = wd.example("braess").links
    for flows, status in (([4, 2, 2, 4, 2], 0), ([3, 3, 3, 3, 0], 1), ([2, 1, 1, 2, 1], 1)):
        links[["link_id"]].assign(flow=flows).to_csv("mine.csv", sep=";", index=False)
        ran = wardrop("verify ue braess --candidate mine.csv --out judged --no-report")
        assert ran.status == status
        assert ("link middle" in ran.out) == bool(status)
    assert wardrop("verify ue braess --candidate absent.csv").status == 2


def test_verify_replaces_its_own_verdict_and_never_a_solves_output(wardrop):
    wardrop("solve ue braess --out out --no-report --method msa --gap 1e-2")
    for gap, verdict in (("1e-2", "certified global optimum"), ("1e-13", "not certified")):
        wardrop(f"verify ue braess --candidate out/link_flows.csv --out out --gap {gap}")
        assert pd.read_csv("out/verify/verification.csv")["verdict"].iloc[-1] == verdict


def test_a_plugin_appears_in_solve_verify_and_explain(wardrop, own_registry, pytestconfig):
    shutil.copy(pytestconfig.rootpath / "examples/plugin.py", "plugin.py")
    assert (
        wardrop("solve ue braess --out out --plugin plugin.py --formulation textbook").status == 0
    )
    assert wardrop("solve ue braess --out bad --plugin plugin.py --method free-flow").status == 1
    assert "Dual: its cost" in wardrop("explain ue --plugin plugin.py --formulation textbook").out
    table = wardrop("verify ue braess --plugin plugin.py").out
    assert re.search(r"textbook .* certified global optimum", table)
    assert re.search(r"free-flow .* not certified", table)


def test_the_assertion_names_the_violation():
    problem = wd.UserEquilibrium(wd.example("braess"))
    with pytest.raises(AssertionError, match=r"flow_conservation is 0\.5, worst at node"):
        wd.assert_certified(problem, problem.solve().link_flows.eval("flow = flow / 2"))
