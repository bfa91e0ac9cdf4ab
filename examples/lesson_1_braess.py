# %% [markdown]
# # Braess's paradox, and tolls from duals
#
# Six drivers go from `start` to `end`. Each takes the route that is quickest for them.

# %%
from dataclasses import replace

import pyomo.environ as pyo

import wardrop as wd

case = wd.example("braess")
with_road = wd.UserEquilibrium(case).solve()
print(with_road.route_flows)

# %% [markdown]
# Every route takes 92 minutes. Now close the middle road.

# %%
closed = replace(case, links=case.links.query("link_id != 'middle'"))
without_road = wd.UserEquilibrium(closed).solve()
print(without_road.od_costs)
assert round(with_road.od_costs["cost"].item()) == 92
assert round(without_road.od_costs["cost"].item()) == 83

# %% [markdown]
# Everyone gains 9 minutes. A price can do what the barrier did. Cap the road at one driver, and
# read the constraint's dual: it is the toll that would keep the cap without enforcing it.


# %%
def one_driver_only(model):
    model.cap = pyo.Constraint(expr=model.link_flow["middle"] <= 1)


toll = -wd.UserEquilibrium(case).solve(customize=one_driver_only).duals["cap"]
tolled = replace(case, links=case.links.assign(toll=[0, 0, 0, 0, toll]), toll_factor=1)
flow = wd.UserEquilibrium(tolled).solve().link_flows.set_index("link_id")["flow"]
print(f"A toll of {toll:.1f} minutes leaves {flow['middle']:.1f} driver on the middle road.")
assert round(flow["middle"], 4) == 1

# %% [markdown]
# The system optimum has duals too. That of a link's flow is its marginal cost, and what this
# exceeds the driver's own cost by is the toll that makes the selfish choice the best for all.

# %%
best = wd.SystemOptimum(case).solve(formulation="link")
links = best.link_flows.set_index("link_id")
links["from_duals"] = best.duals["link_flow_definition"] - links["cost"]
print(links[["flow", "cost", "marginal_toll", "from_duals"]].round(3))
assert (links["from_duals"] - links["marginal_toll"]).abs().max() < 1e-5
print(f"Without tolls, traffic costs {best.figures['price_of_anarchy']:.3f} times the least.")
