# %% [markdown]
# # What counts can and cannot identify
#
# Two roads, A and B, feed a junction that has two exits, X and Y. Of A's traffic 80% goes to X, and
# of B's 30%. Only the entries and the exits are counted.

# %%
import numpy as np
import pandas as pd

import wardrop as wd

links = pd.DataFrame({"from_node": list("AABB"), "to_node": list("XYXY")})
links = links.assign(link_id=links.sum(axis="columns"), free_flow_time=0, capacity=1800)
SPLITS = np.array([[0.8, 0.2], [0.3, 0.7]])


def estimate(inflows):
    """`inflows` has a row for each interval, and a column for A and for B."""

    def table(counts, place, names):
        wide = pd.DataFrame(counts, columns=names).rename_axis(index="interval", columns=place)
        return wide.stack().rename("count").reset_index()

    case = wd.Case(
        links=links,
        inflows=table(inflows, "origin", ["A", "B"]),
        exits=table(inflows @ SPLITS, "destination", ["X", "Y"]),
        interval_minutes=15,
    )
    result = wd.DynamicOD(case).solve()
    print(result.od_flows.tail(4).round(1), *result.notes, sep="\n")
    return result


# %% [markdown]
# With 200 vehicles on each road all day, every interval says the same thing: 220 leave at X. That
# is one equation for two splits. The estimate fits the counts, is certified, and is wrong: A to X
# is really 160. The notes and the wide intervals say so.

# %%
steady = estimate(np.full((24, 2), 200.0))
assert steady.certified
assert abs(steady.od_flows["flow"].iloc[-4] - 160) > 40
assert not steady.pair_separation["separated"].any()

# %% [markdown]
# Let the two roads peak at different times. Each mix of A and B is a new equation, and the same
# detectors now tell the splits apart. In the last interval each road again brings 200.

# %%
wave = 150 * np.sin(np.arange(1, 25) * np.pi / 4)
varied = estimate(np.column_stack([200 + wave, 200 - wave]))
assert abs(varied.od_flows["flow"].iloc[-4] - 160) < 10

# %% [markdown]
# A certificate proves that a model was solved. Whether the data determine the answer is another
# question, and more of the same counts will not settle it.
