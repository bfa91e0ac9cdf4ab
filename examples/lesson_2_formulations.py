# %% [markdown]
# # One equilibrium, three formulations
#
# Wardrop's conditions say that no used route costs more than another of its pair. That is a
# complementarity problem, and Pyomo can state it as it stands.

# %%
import pyomo.environ as pyo

import wardrop as wd

problem = wd.UserEquilibrium(wd.example("braess"), gap=1e-10)
print(wd.explain(problem.build("mpec")))

# %% [markdown]
# Beckmann noticed that these are the optimality conditions of a convex program. Written in flows
# by origin, it needs no routes at all.

# %%
model = problem.build("link")
print(wd.explain(model))

# %% [markdown]
# This is a plain Pyomo model, so solve it the usual way. The dual of flow conservation at a node
# is the least time to get there.

# %%
model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
pyo.SolverFactory("wardrop_highs").solve(model)
minutes = {node: model.dual[row] for (_, node), row in model.flow_conservation.items()}
print(minutes)
assert round(minutes["end"]) == 92

# %% [markdown]
# The formulations differ in size and in what their variables mean, and agree on the link flows.

# %%
flows = {
    name: problem.solve(formulation=name).link_flows["flow"] for name in problem.formulations()
}
for name, flow in flows.items():
    print(f"{name:>8}: {problem.build(name).nvariables():2} variables,", flow.round(6).tolist())
assert all((flow - flows["route"]).abs().max() < 1e-6 for flow in flows.values())
