"""Fisk's logit equilibrium: Beckmann's program with an entropy term, over all routes."""

import pyomo.environ as pyo

import wardrop as wd

THETA = 0.1  # per minute

case = wd.example("braess")
case.trips["trips"] = 3.0
problem = wd.UserEquilibrium(case)

model = problem.build("route-flows", routes="all")
model.beckmann.expr += sum(h * pyo.log(h) for h in model.route_flow.values()) / THETA
result = problem.solve_model(model)

print(result.route_flows, result.verdict, sep="\n")
