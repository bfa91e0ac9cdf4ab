"""Models that are not ours: at their optima, at solvers' answers, and at wrong points."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from textbook_models import INTEGER, LINEAR, MODELS, MPEC, QUADRATIC

import wardrop as wd
from support import failed
from wardrop.core.model_certificate import examine

SCALINGS = [{part: size} for part in ("objective", "rows", "variables") for size in (1e-8, 1e8)]
FEASIBLE_BUT_WORSE = {
    "wyndor": (4, 3),
    "dantzig": (325, 25, 0, 0, 275, 275),
    "assignment": (1, 0, 0, 0, 1, 0, 0, 0, 1),
    "klee-minty": (1, 0, 9800),
    "beale": (0, 0, 0, 0),
    "hs21": (2.002, 0),
    "hs28": (0.501, -0.5005, 0.5),
    "hs35": (4 / 3 + 0.002, 7 / 9 - 0.002, 4 / 9),
    "hs1": (1.001, 1.001**2),
    "hs6": (1.001, 1.001**2),
    "hs39": (0, 0, 0, 0),
    "gravity": (420.2, 179.8, 279.8, 120.2),
    "logit": (1 - 2e-12, 1e-12, 1e-12),
    "chi-square": (20.02, 59.98),
    "waterfilling": (1.998, 1.002, 0),
    "jr1": (0, 0),
    "kth3": (0, 0),
    "gauvin": (10, 10, 0),
    "knapsack": (1, 0, 1),
    "telfa": (3, 3),
    "fixed charge": (1, 0, 20, 0),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_optimum_passes_at_any_scale_and_is_global_only_if_that_is_proved(name):
    book = MODELS[name]
    assert examine(book.build(book.optimum)).objective == approx(book.objective, rel=1e-6, abs=1e-9)
    for scaling in [{}, *SCALINGS]:
        certificate = wd.certify_model(book.build(book.optimum, **scaling))
        assert certificate.passed, scaling
        assert ("global" in certificate.verdict) == book.convex, scaling


@pytest.mark.parametrize("name", MODELS)
def test_one_variable_that_is_slightly_off_fails_at_any_scale(name):
    book, rng = MODELS[name], np.random.default_rng(1)
    for scaling in [{}, *rng.choice(SCALINGS, 3, replace=False)]:
        x = np.array(book.optimum, dtype=float)
        j = rng.choice(np.flatnonzero(np.abs(x) > 0.01) if x.any() else len(x))
        x[j] += 1e-3 * (x[j] or 20)
        assert not wd.certify_model(book.build(x, **scaling)).passed, scaling


@pytest.mark.parametrize("name", FEASIBLE_BUT_WORSE)
def test_a_feasible_but_worse_point_fails_at_any_scale(name):
    for scaling in [{}, *SCALINGS]:
        wrong = failed(wd.certify_model(MODELS[name].build(FEASIBLE_BUT_WORSE[name], **scaling)))
        assert wrong, scaling
        assert not wrong & {"feasibility", "integrality"}, scaling


@pytest.mark.parametrize("relaxation", [0.0, 1e-8])
@pytest.mark.parametrize("name", [name for name in MODELS if name not in INTEGER])
def test_ipopts_answer_at_default_tolerances_passes(name, relaxation):
    model = MODELS[name].build()
    solved = model.clone()
    if name in MPEC:
        pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(solved)
    pyo.SolverFactory("wardrop_ipopt").solve(solved, options={"bound_relax_factor": relaxation})
    model.x.set_values(solved.x.extract_values(), skip_validation=True)
    assert wd.certify_model(model).passed
    assert wd.certify_model(solved).passed


@pytest.mark.parametrize("solver", ["wardrop_highs", "highs"])
@pytest.mark.parametrize("name", LINEAR | QUADRATIC | INTEGER)
def test_highs_answer_at_default_tolerances_passes(name, solver):
    model = MODELS[name].build()
    pyo.SolverFactory(solver).solve(model, options={"time_limit": 10})
    assert wd.certify_model(model).passed
