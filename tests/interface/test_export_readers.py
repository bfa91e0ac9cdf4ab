"""Exported files, as other solvers read them."""

import re
import shutil
import subprocess

import highspy
import pyomo.environ as pyo
import pytest
from pytest import approx

import wardrop as wd

NAMES = ["1st", "e1", "inflow", "nan", "free", "end", "st", "bounds", "max", "橋", "道", "y" * 300]


def in_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    return highs.getObjectiveValue()


def in_glpk(path):
    if not shutil.which("glpsol"):
        pytest.skip("needs GLPK")
    report = path.with_suffix(".txt")
    kind = {".lp": "--lp", ".mps": "--freemps"}[path.suffix]
    subprocess.run(["glpsol", kind, path, "-o", report], check=True, capture_output=True)
    return float(re.search(r"Objective: .* = (\S+)", report.read_text())[1])


@pytest.mark.parametrize("reader", [in_highs, in_glpk])
@pytest.mark.parametrize("ending", ["lp", "mps"])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_optimum_survives_whatever_the_names(reader, ending, sense, tmp_path):
    """Twelve variables rise to 2, and an integer to 3; a constant adds 5."""
    model = pyo.ConcreteModel("2 roads")
    for name in NAMES:
        model.add_component(name, pyo.Var(bounds=(-1, 2)))
    model.whole = pyo.Var(domain=pyo.Integers)
    model.add_component("9", pyo.Constraint(expr=2 * model.whole <= 7))
    total = sum(model.component_data_objects(pyo.Var)) + 5
    model.profit = pyo.Objective(expr=-int(sense) * total, sense=sense)
    wd.export(model, tmp_path / f"model.{ending}")
    maximises = sense == pyo.maximize and ending == "lp"
    assert reader(tmp_path / f"model.{ending}") == approx(32 if maximises else -32)
    assert (model.profit.active, model.profit.sense) == (True, sense)


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_cross_terms_keep_their_weight(ending, tmp_path):
    model = pyo.ConcreteModel()
    model.x, model.y = x, y = pyo.Var(), pyo.Var()
    model.cost = pyo.Objective(expr=x**2 + x * y + y**2 - 3 * x - 3 * y)
    model.room = pyo.Constraint(expr=x + y <= 10)
    wd.export(model, tmp_path / f"model.{ending}")
    assert in_highs(tmp_path / f"model.{ending}") == approx(-3)
