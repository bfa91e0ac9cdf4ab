import shutil
import subprocess

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity
from pytest import approx
from static_cases import linear

import wardrop as wd
from wardrop.catalogue import PROBLEMS, problem_class
from wardrop.workbench.notation import Latex, Text

EVERY_FORMULATION = [(n, f) for n in PROBLEMS for f in problem_class(n).formulations()]
AWKWARD = ["a b", "a_b", "A-B", "橋", "$x$ \\input{y} & 50%", "e1 >= 3"]


def awkward_roads(ids=AWKWARD):
    """Six equal roads that cost 1 + flow share 12 trips, so the objective is 6 * (2 + 2)."""
    return wd.UserEquilibrium(linear([(name, 1, 2, 1, 1) for name in ids], [(1, 2, 12)]))


@pytest.mark.parametrize(("name", "formulation"), EVERY_FORMULATION)
def test_every_formulation_explains_itself(name, formulation):
    problem = problem_class(name)
    model = problem(problem._sample()).build(formulation)
    text = " ".join(wd.explain(model).split())
    kinds = (pyo.Set, pyo.Param, pyo.Var, pyo.Expression, pyo.Objective, pyo.Constraint)
    for family in model.component_objects((*kinds, Complementarity), active=True):
        assert family.doc, f"{family.name} has no doc"
        # Complementarity problems, and the gaps made of them, have no duals that mean anything.
        if family.ctype is pyo.Constraint and "due" not in name and formulation != "mpec":
            assert "Dual:" in family.doc
        assert family.doc.split("Dual:")[0].strip(" .") in text
    assert wd.explain(model, latex=True).endswith("\\end{document}\n")


def test_explain_shows_the_model_as_the_user_changed_it():
    model = wd.UserEquilibrium(wd.example("braess")).build("link")
    model.cap = pyo.Constraint(expr=2 * model.link_flow["middle"] <= 1, doc="Narrow. Dual: a toll")
    assert "  cap: Narrow\n      2 * link_flow[middle] <= 1\n    Dual: a toll" in wd.explain(model)


def test_brackets_and_signs_keep_an_expressions_value():
    model = pyo.ConcreteModel()
    x, y = model.x, model.y = pyo.Var(initialize=2), pyo.Var(initialize=5)
    for expression in (x - (y - 1), -((x + 1) ** 2), x / (y * x), (x**2) ** y, -3 * (x - y) / -x):
        text = Text().write(expression).replace("^", "**")
        assert eval(text, {"x": 2, "y": 5}) == approx(pyo.value(expression))
    assert Latex().write(x / (y + 1e-8)) == r"\frac{\text{x}}{\text{y} + 1 \cdot 10^{-8}}"


def test_ids_stay_text_in_latex():
    document = wd.explain(awkward_roads(AWKWARD[:3:-1]).build("link"), latex=True)
    assert r"\$x\$ \textbackslash{}input\{y\} \& 50\%" in document
    assert r"\input" not in document


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("formulation", ["link", "mpec"])
def test_the_latex_compiles(formulation, tmp_path):
    document = wd.explain(awkward_roads(AWKWARD[:3:-1]).build(formulation), latex=True)
    (tmp_path / "model.tex").write_text(document)
    subprocess.run(["pdflatex", "-halt-on-error", "model.tex"], cwd=tmp_path, capture_output=True)
    assert (tmp_path / "model.pdf").is_file()


def test_the_command(wardrop):
    assert "flow_conservation" in wardrop("explain ue --formulation link").out
