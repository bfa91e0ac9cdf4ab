# %% [markdown]
# # The morning bottleneck as complementarity
#
# 600 commuters want to reach work at minute 0, over a bridge that takes 10 a minute. A minute
# early costs them 0.5 minutes of travel, and a minute late 2.
#
# A queue is a complementarity condition: either nobody waits, or the bridge runs at capacity.

# %%
import wardrop as wd

case = wd.example("commute")
problem = wd.ElasticDynamicEquilibrium(case)
print(wd.explain(problem.build()))

# %% [markdown]
# At equilibrium the queue is longest for whoever arrives on time, and falls on either side just as
# fast as the cost of arriving early or late rises. Vickrey's closed form for that longest wait is
# early * late / (early + late) * commuters / capacity = 24 minutes. A logit choice is a little more
# forgiving.

# %%
result = problem.solve()
result.plot()
longest_wait = result.figures["longest_travel_time"] - 5
print(result.verdict, f"The longest wait is {longest_wait:.1f} minutes.", sep="\n")
assert 22 < longest_wait < 24

# %% [markdown]
# All that waiting is waste, since the bridge would pass the same vehicles without it. Staggering
# the start of work removes much of it.

# %%
case.schedule["work_start"] = [-20, 0, 20]
flexitime = wd.ElasticDynamicEquilibrium(case).solve()
for name, answer in {"One start": result, "Three starts": flexitime}.items():
    print(f"{name}: {answer.figures['time_in_queues']:,.0f} vehicle-minutes in the queue")
assert flexitime.figures["time_in_queues"] < result.figures["time_in_queues"] / 2
