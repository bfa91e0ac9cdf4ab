"""The back ends under test, and the small models that several files solve."""

import pyomo.environ as pyo
import pytest

from wardrop.data.errors import InputError
from wardrop.solvers.backends.factory import backend

ENGINES = ["cyipopt", "casadi"]


def installed(name):
    try:
        return backend(name)
    except InputError:
        if name not in ("cyipopt", "glpk"):
            raise
        pytest.skip(f"{name} is optional, and is not installed")


@pytest.fixture(params=ENGINES)
def ipopt(request):
    return installed(request.param)


@pytest.fixture
def highs():
    return backend("highs")


@pytest.fixture(params=[*ENGINES, "highs"])
def solver_name(request):
    installed(request.param)
    return request.param


@pytest.fixture
def solver(solver_name):
    return backend(solver_name)


@pytest.fixture(params=["appsi_highs", "glpk"])
def external(request):
    return installed(request.param)


@pytest.fixture
def hs071():
    """Problem 71 of Hock and Schittkowski."""
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var([1, 2, 3, 4], bounds=(1, 5), initialize={1: 1, 2: 5, 3: 5, 4: 1})
    model.least = pyo.Param(initialize=25, mutable=True)
    model.cost = pyo.Objective(expr=x[1] * x[4] * (x[1] + x[2] + x[3]) + x[3])
    model.product = pyo.Constraint(expr=x[1] * x[2] * x[3] * x[4] >= model.least)
    model.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    return model


@pytest.fixture
def projection():
    """The point nearest to (3, 1) with x + y <= 3, which is (2.5, 0.5)."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    model.target = pyo.Param(initialize=3, mutable=True)
    model.most = pyo.Param(initialize=3, mutable=True)
    model.weight = pyo.Param(initialize=1, mutable=True)
    model.miss = pyo.Expression(expr=(model.x - model.target) ** 2)
    model.cost = pyo.Objective(expr=model.miss + (model.y - 1) ** 2)
    model.budget = pyo.Constraint(expr=model.x + model.weight * model.y <= model.most)
    return model


@pytest.fixture
def diet():
    """Costs 9 at (3, 1, 0). The rows' duals are 1.5 and 0.5, and z's reduced cost is 3."""
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = (pyo.Var(bounds=(0, None)) for _ in range(3))
    model.cost = pyo.Objective(expr=2 * model.x + 3 * model.y + 5 * model.z)
    model.energy = pyo.Constraint(expr=model.x + model.y + model.z >= 4)
    model.protein = pyo.Constraint(expr=model.x + 3 * model.y + model.z >= 6)
    return model


@pytest.fixture
def knapsack():
    """The best load is items 1 and 2, worth 220; the relaxation reaches 240."""
    model = pyo.ConcreteModel()
    model.take = take = pyo.Var(range(3), domain=pyo.Binary)
    model.worth = pyo.Objective(expr=60 * take[0] + 100 * take[1] + 120 * take[2], sense="maximize")
    model.room = pyo.Constraint(expr=10 * take[0] + 20 * take[1] + 30 * take[2] <= 50)
    return model
