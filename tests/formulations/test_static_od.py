"""Changed models of static-od, through the public interface alone."""

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import wardrop as wd


@pytest.fixture
def case():
    links = {"link_id": ["trunk", "north", "south"], "from_node": [*"abb"], "to_node": [*"bns"]}
    counts = {"link_id": links["link_id"], "count": [900, 600, 330], "standard_error": [1, 1, 1]}
    return wd.Case(
        links=pd.DataFrame(links).assign(free_flow_time=2, capacity=3000),
        counts=pd.DataFrame(counts),
    )


def cap(model):
    model.cap = pyo.Constraint(expr=model.od_flow["a", "n"] <= 580)


def test_a_side_constraint_holds_and_a_wrong_answer_is_rejected(case):
    """With 580 north, the trunk says 320 south and the other count 330."""
    problem = wd.StaticOD(case, customize=cap)
    result = problem.solve()
    assert result.certified
    assert result.od_flows["flow"].tolist() == approx([580, 325], abs=0.05)
    assert problem.certify(result.od_flows)
    assert not problem.certify(result.od_flows.assign(flow=[580, 326]))


def test_a_model_is_changed_and_handed_back(case):
    problem = wd.StaticOD(case)
    model = problem.build()
    model.standard_error["link trunk"] = 1e4
    result = problem.solve_model(model)
    assert result.certified
    assert result.od_flows["flow"].tolist() == approx([600, 330], abs=0.05)
    model.od_flow["a", "s"].value += 1
    assert not problem.result_of(model).certified


def test_a_formulation_with_another_optimum(case, own_registry):
    @wd.StaticOD.register_formulation("counts-alone", equivalent=False)
    def counts_alone(inputs):
        model = pyo.ConcreteModel()
        model.od_flow = pyo.Var(inputs.flows, bounds=(0, None))
        model.misfit = pyo.Objective(
            expr=sum(
                (sum(a * model.od_flow[w] for w, a in inputs.shares[k].items()) - count) ** 2
                for k, count in inputs.count.items()
            )
        )
        return model

    result = wd.StaticOD(case).solve(formulation="counts-alone")
    assert result.certified
    assert result.od_flows["flow"].tolist() == approx([590, 320], abs=1e-3)
    assert result.objective == approx(300)
