"""From a case to an assignment. Every trip is assigned, or else reported or refused."""

from dataclasses import dataclass, replace

import numpy as np

from wardrop.data.assignment import Assignment, AssignmentInputs
from wardrop.data.case import Case, required, where
from wardrop.data.costs import BprCosts, LinkCosts
from wardrop.data.demand import Demand, rows_that_travel
from wardrop.data.errors import InputError
from wardrop.data.network import Network
from wardrop.data.routes import Routes
from wardrop.problems.equilibrium.options import EquilibriumOptions


@dataclass(frozen=True, eq=False)
class Inputs:
    assignment: Assignment
    """With the costs that routes are chosen by."""
    paid: LinkCosts
    """The costs that travellers bear, which differ from those in a system optimum."""
    trips_within_zones: float

    def over(self, routes: Routes) -> AssignmentInputs:
        assignment = self.assignment
        costs = assignment.costs.around(routes.link_flow(assignment.network.n_links))
        paid = None if self.paid is assignment.costs else self.paid
        return AssignmentInputs(replace(assignment, costs=costs), routes, paid)


def read_inputs(case: Case, options: EquilibriumOptions, notes: list[str]) -> Inputs:
    network = Network.of(case)
    trips, within = rows_that_travel(required(case, "trips", "An assignment"), notes)
    demand = Demand.of(trips, network)
    costs = _costs(case, options, float(demand.trips.sum()))
    return Inputs(Assignment(network, costs, demand), costs, within)


def _costs(case: Case, options: EquilibriumOptions, all_trips: float) -> LinkCosts:
    costs = BprCosts.of(case, options.toll_factor, options.distance_factor)
    if options.cost is not None:
        from wardrop.solvers.equilibrium.user_costs import UserCosts

        return UserCosts.of(options.cost, case, costs.charge, all_trips)
    with np.errstate(over="ignore", invalid="ignore"):
        huge = ~np.isfinite(all_trips * costs.cost(np.full(len(case.links), all_trips)))
    if huge.any():
        raise InputError(
            f"{where(case, 'links', case.links.index[huge])}: the cost overflows at flows that "
            "these trips can cause. Check capacity, b and power, and their units."
        )
    return costs
