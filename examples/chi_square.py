"""Route flows by least chi-square from the probes and the counts, in place of entropy."""

import pandas as pd
import pyomo.environ as pyo

import wardrop as wd


@wd.PathFlows.register_formulation("chi-square", like="soft", equivalent=False)
def chi_square(inputs):
    model = pyo.ConcreteModel("Route flows by least chi-square")
    prior, counts = inputs.prior_flow, inputs.counts
    model.route_flow = h = pyo.Var(inputs.routes, bounds=lambda _, k: (0, None if prior[k] else 0))
    model.pair_trips = pyo.Constraint(
        list(inputs.trips),
        rule=lambda _, *pair: sum(h[k] for k in inputs.routes_of[pair]) == inputs.trips[pair],
    )
    v = {link: sum(h[k] for k in inputs.routes_over[link]) for link in counts}
    model.chi_square = pyo.Objective(
        expr=sum((h[k] - prior[k]) ** 2 / prior[k] for k in inputs.routes if prior[k])
        + inputs.count_weight * sum((v[a] - counts[a]) ** 2 / counts[a] for a in counts)
    )
    return model


case = wd.example("braess")
case.trips["trips"] = 600
routes = ["upper_in upper_out", "lower_in lower_out", "upper_in middle lower_out"]
case.probes = pd.DataFrame({"route": routes, "count": [12, 8, 4]})
case.counts = pd.DataFrame({"link_id": ["upper_in", "lower_out"], "count": [330, 390]})

result = wd.PathFlows(case).solve(formulation="chi-square")
print(result.route_flows, result.verdict, sep="\n")
