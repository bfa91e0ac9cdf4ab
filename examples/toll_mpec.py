"""The best toll on Braess's middle link, as an MPEC whose lower level is the user equilibrium.

With 3 trips and no toll, everyone takes the middle route. The toll must move them to two routes
that the equilibrium does not use, so the model is built over all routes.
"""

import pyomo.environ as pyo

import wardrop as wd

case = wd.example("braess")
case.trips["trips"] = 3.0
problem = wd.UserEquilibrium(case)

model = problem.build("mpec", routes="all")
model.toll = pyo.Var(bounds=(0, 100), initialize=10, doc="u: minutes of toll on the middle link")
middle = model.link_cost_definition["middle"]
middle.set_value(middle.body == model.toll)

# A toll is a transfer and no cost. Its square breaks the tie between all tolls that are enough.
paid = sum(model.link_flow[a] * model.link_cost[a] for a in model.links)
total_time = paid - model.toll * model.link_flow["middle"]
model.total_time = pyo.Objective(expr=total_time + 0.01 * model.toll**2)
result = problem.solve_model(model)

print(f"A toll of {model.toll.value:.2f} minutes", result.route_flows, result.verdict, sep="\n")
