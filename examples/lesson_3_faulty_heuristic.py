# %% [markdown]
# # Catch a faulty heuristic
#
# Incremental assignment loads the trips in slices, each onto the route that is then quickest.
# It never takes a slice back. Does it find the equilibrium?

# %%
import numpy as np

import wardrop as wd

case = wd.example("braess")
problem = wd.UserEquilibrium(case, gap=1e-3)
ROUTES = np.array([[1, 1, 0, 0, 0], [0, 0, 1, 1, 0], [1, 0, 0, 1, 1]])


def incremental(case, slices=600):
    links, flow = case.links, np.zeros(5)
    for _ in range(slices):
        cost = links["free_flow_time"] * (1 + links["b"] * flow)
        flow += ROUTES[np.argmin(ROUTES @ cost)] * 6 / slices
    return links[["link_id"]].assign(flow=flow)


judged = wd.verify(problem, incremental)
print(judged)
assert not judged.passed

# %% [markdown]
# No: the early slices all took the middle road, and finer slices would not help. The gap says how
# much they would save by moving.
#
# A lower objective is no proof of a better answer either. This one loses a tenth of the drivers.

# %%
leaky = problem.solve().link_flows.eval("flow = 0.9 * flow")
judged = wd.verify(problem, leaky)
print(judged)
assert judged.table["objective_excess"].iloc[-1] < 0
assert judged.certificate.residuals["flow_conservation"] > 0.09

# %% [markdown]
# Successive averages do take flow back, and pass. In a test suite, this one line is the test.


# %%
def averages(case):
    links, flow = case.links, np.zeros(5)
    for step in range(1, 3001):
        cost = links["free_flow_time"] * (1 + links["b"] * flow)
        flow += (6 * ROUTES[np.argmin(ROUTES @ cost)] - flow) / step
    return links[["link_id"]].assign(flow=flow)


wd.assert_certified(problem, averages)
