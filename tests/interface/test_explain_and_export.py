from pathlib import Path

import highspy
import pyomo.environ as pyo
import pytest
from pytest import approx
from static_cases import linear, random_grid

import wardrop as wd
from wardrop.catalogue import PROBLEMS, problem_class

EVERY_FORMULATION = [(n, f) for n in PROBLEMS for f in problem_class(n).formulations()]
AWKWARD = ["a b", "a_b", "A-B", "橋", "$x$ \\input{y} & 50%", "e1 >= 3"]


def awkward_roads(ids=AWKWARD):
    """Six equal roads that cost 1 + flow share 12 trips, so the objective is 6 * (2 + 2)."""
    return wd.UserEquilibrium(linear([(name, 1, 2, 1, 1) for name in ids], [(1, 2, 12)]))


def optimum_in_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    return highs.getObjectiveValue()


@pytest.mark.parametrize(("name", "formulation"), EVERY_FORMULATION)
def test_every_formulation_exports(name, formulation, tmp_path):
    problem = problem_class(name)
    model = problem(problem._sample()).build(formulation)
    for ending in ("nl", "gms"):
        wd.export(model, tmp_path / f"model.{ending}")
    assert (tmp_path / "model.nl").read_text().startswith("g3")
    assert "SOLVE " in (tmp_path / "model.gms").read_text()


@pytest.mark.parametrize("ending", ["lp", "mps"])
@pytest.mark.parametrize("formulation", ["route", "link"])
def test_highs_reads_back_the_optimum_whatever_the_ids(ending, formulation, tmp_path):
    wd.export(awkward_roads().build(formulation), tmp_path / f"model.{ending}")
    assert optimum_in_highs(tmp_path / f"model.{ending}") == approx(24)


@pytest.mark.parametrize(
    ("formulation", "file", "message"),
    [
        ("link", "model.lp", "beckmann is neither linear nor quadratic"),
        ("mpec", "model.mps", "is a complementarity condition"),
        ("link", "model.txt", "names no format"),
        ("link", "absent/model.nl", "cannot be written"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(formulation, file, message, tmp_path):
    with pytest.raises(wd.InputError, match=message):
        wd.export(wd.UserEquilibrium(random_grid(0)).build(formulation), tmp_path / file)
    assert list(tmp_path.iterdir()) == []


def test_the_commands(wardrop):
    assert wardrop("export so braess best.lp").status == 0
    assert optimum_in_highs(Path("best.lp")) == approx(6 * 83)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_formulation_that_lacks_a_part_is_told_which(name, own_registry):
    problem = problem_class(name)
    problem.register_formulation("empty")(lambda *_: pyo.ConcreteModel())
    with pytest.raises(wd.InputError, match=r"lacks .*(flow|scouts|entering|trips)"):
        problem(problem._sample()).solve(formulation="empty")
