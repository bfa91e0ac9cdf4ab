import io
import shutil
import subprocess
from unittest.mock import patch

import numpy as np
import pyomo.environ as pyo
import pytest
from interface import textbook_models as textbook
from interface.markup_cases import MARKUP
from interface.printed_model import assert_printed_truly
from pyomo.mpec import Complementarity, complements

import wardrop as wd
from wardrop.catalogue import PROBLEMS, problem_class

EVERY_FORMULATION = [(n, f) for n in PROBLEMS for f in problem_class(n).formulations()]
AWKWARD = ["a b", "a_b", "橋", "$x$ \\input{y} & 50%", "it's Ærø, é\n", MARKUP]


def said(model, **options):
    return " ".join(wd.explain(model, **options).split())


def oddities():
    """What a model can hold beside sums."""
    m = pyo.ConcreteModel("100% odd_橋")
    m.steps = pyo.RangeSet(4)
    m.weight = pyo.Param(m.steps, initialize={1: 3}, default=2, mutable=True, doc="w_max: $ & é")
    m.open, m.lanes = (
        pyo.Var(m.steps, within=pyo.Binary),
        pyo.Var(within=pyo.Integers, doc="λ: lanes"),
    )
    m.x, m.y = pyo.Var(range(5), doc="x^*: one"), pyo.Var(doc="x^*: its symbol is taken")
    m.y.fix(2)
    m.day = pyo.Block(m.steps)
    for n, day in m.day.items():
        day.load = pyo.Var(["am", "pm"], bounds=(0, 1e7))
        day.limit = pyo.Constraint(expr=sum(day.load.values()) <= n * m.open[n])
    m.cuts = pyo.ConstraintList()
    m.cuts.add(m.x[0] + 2 * m.x[3] <= 4)
    m.cuts.add(pyo.inequality(1, abs(m.x[1]) + pyo.sqrt(m.x[2] ** 2) ** m.y, 3))
    m.step = pyo.Expression(expr=pyo.Expr_if(m.y >= 1, m.lanes, 0))
    m.box = Complementarity(expr=complements(pyo.inequality(0, m.x[4], 5), m.y - m.x[0]))
    m.one = pyo.SOSConstraint(var=m.x, sos=1)
    return m


@pytest.mark.parametrize(
    ("build", "line"),
    [
        (
            textbook.by_routes,
            "minimise sum_{a in A} t^0[a] * (v[a] + 0.03 * c[a] * (v[a] / c[a])^5)",
        ),
        (
            textbook.by_routes,
            "sum_{r in R[i, j]} f[r] = q[i, j] for all (i, j) in W Dual: the least",
        ),
        (textbook.by_routes, "v[a] = sum_{r in R(a)} f[r] for all a in A"),
        (textbook.by_routes, "R(a): a subset of routes that depends on a, used in loading"),
        (textbook.by_routes, "route_flow (4), f[r]: flow f[r] >= 0 for all r in R"),
        (
            textbook.by_links,
            "sum_{a in A(n)} x[o, a] - sum_{a in A'(n)} x[o, a] = b[o, n] for all o",
        ),
        (textbook.by_links, "from -6 to 6"),
        (textbook.by_links, "pi[n_1(a)] - pi[n_2(a)] <= t^0[a] for all a in A"),
        (textbook.entropy, "maximise -(1 / theta) * sum_{r in R} f[r] * (log(f[r]) - 1)"),
        (textbook.tolls, "0 <= f[r] complements sum_{a in A(r)} (t[a] + tau[a]) - u[i, j] >= 0"),
        (textbook.tolls, "t[a] = t^0[a] + v[a] for all a in A"),
        (textbook.transport, "minimise sum_{p in plants, m in markets} cost[p, m] * ship[p, m]"),
        (textbook.transport, "sum_{m in markets} ship[p, m] <= supply[p] for all p in plants"),
        (textbook.over_time, "(x[n] - y[n])^2 + sum_{n in T, n >= 2} 4 * (x[n] - x[n-1])^2"),
        (textbook.over_time, "for n = 1 q[n] = q[n-1] + x[n] - 3 for all n in T, n >= 2"),
        (textbook.over_time, "sum_{n' in T, n' <= n} x[n'] <= 50 for all n in T"),
        (lambda: textbook.over_time("abcdef"), "x[n] + x[prev(n)] <= 9 for all n in T, n != 'a'"),
        (oddities, "open[s] binary for all s in steps"),
        (oddities, "λ free and integer"),
        (oddities, "y = 2"),
        (oddities, "day.load[s, i] <= b[s] * open[s] for all s in steps"),
        (oddities, "x^*[0] + 2 * x^*[3] <= 4 for k = 1"),
        (oddities, "0 <= x^*[4] <= 5 complements y - x^*[0]"),
        (oddities, "NOT WRITTEN OUT one"),
    ],
)
def test_a_model_reads_as_a_textbook_prints_it(build, line):
    assert line in said(build())


@pytest.mark.parametrize("build", textbook.TEXTBOOK)
def test_what_is_printed_is_true_of_a_textbook_model(build):
    assert_printed_truly(build())


def test_what_is_printed_is_true_of_random_models():
    for seed in range(60):
        assert_printed_truly(textbook.random_model(seed), seed)


@pytest.mark.parametrize(
    ("true", "false"), [("x[n-1])", "x[n])"), ("n' <= n", "n' < n"), ("y[2] = 4", "y[2] = 5")]
)
def test_the_reader_rejects_a_false_formula(true, false):
    explain = wd.explain
    altered = patch.object(wd, "explain", lambda model: explain(model).replace(true, false))
    with altered, pytest.raises(AssertionError):
        assert_printed_truly(textbook.over_time())


def test_a_changed_model_prints_as_changed():
    model = textbook.by_routes()
    model.doc = "minimise the old objective"
    model.loading["a2"].set_value(model.link_flow["a2"] == 7)
    model.trips.deactivate()
    model.cap = pyo.Constraint(expr=2 * model.link_flow["a5"] <= 1, doc="Narrow. Dual: a toll")
    text = assert_printed_truly(model)
    assert "old objective" not in text
    assert "Every trip" not in text
    assert "  cap: Narrow\n      2 * v['a5'] <= 1\n    Dual: a toll" in wd.explain(model)


def test_links_of_constant_cost_are_left_out_of_the_sum_of_powers():
    model = textbook.roads()
    rises = {"a1": 0.5, "a2": 0, "a3": 2, "a4": 3, "a5": 0}
    v = model.link_flow
    model.goal = pyo.Objective(
        expr=sum(v[a] + (b * v[a] ** 2 if b else 0) for a, b in rises.items())
    )
    assert "sum_{a in A} v[a] + sum_{a in A, a != 'a2', a != 'a5'} b[a] * v[a]^2" in said(model)


@pytest.mark.parametrize("build", [textbook.tolls, oddities])
def test_the_model_is_left_as_it_was(build):
    model, before, after = build(), io.StringIO(), io.StringIO()
    model.pprint(before)
    wd.explain(model)
    model.pprint(after)
    assert after.getvalue() == before.getvalue()


@pytest.mark.parametrize(("name", "formulation"), EVERY_FORMULATION)
def test_every_formulation_explains_itself(name, formulation):
    problem = problem_class(name)
    model = problem(problem._sample()).build(formulation)
    text = " ".join(assert_printed_truly(model).split())
    kinds = (pyo.Set, pyo.Param, pyo.Var, pyo.Expression, pyo.Objective, pyo.Constraint)
    for family in model.component_objects((*kinds, Complementarity), active=True):
        assert family.doc, f"{family.name} has no doc"
        # Complementarity problems, and the gaps made of them, have no duals that mean anything.
        if family.ctype is pyo.Constraint and "due" not in name and formulation != "mpec":
            assert "Dual:" in family.doc
        assert family.name in text
        assert family.doc.split("Dual:")[0].split(": ")[-1].strip(" .") in text


def test_latex_is_mathematics():
    document = said(textbook.entropy(), latex=True)
    assert r"\sum_{r \in R_{i,j}} f_{r} = q_{i,j} \qquad \forall\, (i,j) \in W" in document
    assert r"\frac{1}{\theta }" in document
    assert "t^{0}_{a}" in document


def test_ids_stay_text():
    model = textbook.transport(AWKWARD[3:], AWKWARD[:3])
    assert_printed_truly(model)
    document = wd.explain(model, latex=True)
    assert r"\$x\$ \textbackslash{}input\{y\} \& 50\%" in document
    assert r"\input" not in document
    assert document.isascii()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(tmp_path):
    models = [textbook.transport(AWKWARD[3:], AWKWARD[:3]), oddities()]
    models += [build() for build in textbook.TEXTBOOK]
    parts = [wd.explain(model, latex=True).partition(r"\begin{document}") for model in models]
    bodies = "".join(body.replace(r"\end{document}", "") for *_, body in parts)
    (tmp_path / "model.tex").write_text("".join(parts[0][:2]) + bodies + r"\end{document}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "model.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-800:]


@pytest.mark.parametrize("model", ["link", pyo.AbstractModel()], ids=["text", "abstract"])
def test_only_a_concrete_model_is_explained(model):
    with pytest.raises(wd.InputError, match="explain needs a"):
        wd.explain(model)


def test_the_command(wardrop):
    assert "flow_conservation" in wardrop("explain ue --formulation link").out


def test_numbered_nodes_are_not_taken_for_numbered_links():
    m = pyo.ConcreteModel()
    m.links, m.pairs = pyo.RangeSet(9), pyo.Set(initialize=[(1, 2), (2, 3), (3, 1)])
    m.trips = pyo.Var(m.pairs)
    assert "trips[i, j] free for all (i, j) in pairs" in said(m)


@pytest.mark.parametrize(("times", "lag"), [(np.arange(5), "t-1"), (list("vwxyz"), "prev(t)")])
def test_a_lag_is_found_from_a_subset_of_the_times(times, lag):
    m = pyo.ConcreteModel()
    m.times, m.later = pyo.Set(initialize=times), pyo.Set(initialize=times[1:], doc="t in L: later")
    m.most = pyo.Param(m.later, initialize=lambda m, t: np.int64(m.later.ord(t)))
    m.x, m.unset = pyo.Var(m.times), pyo.Param()
    m.rise = pyo.Constraint(m.later, rule=lambda m, t: m.x[t] - m.x[m.times.prev(t)] <= m.most[t])
    assert f"x[t] - x[{lag}] <= most[t] for all t in L" in said(m)


def test_demand_at_some_nodes_leaves_one_conservation_statement():
    m = textbook.by_links()
    for (o, n), row in m.conservation.items():
        row.set_value(row.body == (m.demand[o, n] if (o, n) in m.pairs else 0))
    line = "sum_{a in A'(n)} x[o, a] = [(o, n) in W] * q[o, n]   for all o in O, n in N"
    assert line in assert_printed_truly(m)
