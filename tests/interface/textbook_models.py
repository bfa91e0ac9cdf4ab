"""Small models as a user would write them, with and without docs, and random ones."""

import random

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

ENDS = {"a1": "su", "a2": "ut", "a3": "sw", "a4": "wt", "a5": "uw"}
ROUTES = {"r1": ["a1", "a2"], "r2": ["a3", "a4"], "r3": ["a1", "a5", "a4"], "r4": ["a2"]}


def roads():
    m = pyo.ConcreteModel("Roads")
    m.links = pyo.Set(initialize=list(ENDS), doc="a in A: links")
    m.pairs = pyo.Set(initialize=[("s", "t"), ("u", "t")], doc="(i, j) in W: pairs")
    m.demand = pyo.Param(
        m.pairs, initialize={("s", "t"): 6, ("u", "t"): 2}, mutable=True, doc="q: trips"
    )
    m.free_time = pyo.Param(
        m.links,
        initialize=dict(zip(ENDS, [1, 5, 4, 2, 3], strict=True)),
        mutable=True,
        doc="t^0: time",
    )
    m.capacity = pyo.Param(m.links, initialize=4, mutable=True, doc="c: capacity")
    m.link_flow = pyo.Var(m.links, doc="v: flow")
    return m


def add_routes(m):
    m.routes = pyo.Set(initialize=list(ROUTES), doc="r in R: routes")
    by_pair = {("s", "t"): ["r1", "r2", "r3"], ("u", "t"): ["r4"]}
    m.routes_of = pyo.Set(m.pairs, initialize=by_pair, doc="r in R: a pair's routes")
    m.route_flow = pyo.Var(m.routes, bounds=(0, None), doc="f: flow")
    m.trips = pyo.Constraint(
        m.pairs,
        rule=lambda m, *w: sum(m.route_flow[r] for r in m.routes_of[w]) == m.demand[w],
        doc="Every trip takes a route. Dual: the least cost",
    )
    m.loading = pyo.Constraint(
        m.links,
        rule=lambda m, a: m.link_flow[a] == sum(m.route_flow[r] for r in ROUTES if a in ROUTES[r]),
    )
    return m


def add_beckmann(m):
    v, t, c = m.link_flow, m.free_time, m.capacity
    m.beckmann = pyo.Objective(
        expr=sum(t[a] * (v[a] + 0.03 * c[a] * (v[a] / c[a]) ** 5) for a in m.links)
    )
    return m


def by_routes():
    return add_beckmann(add_routes(roads()))


def by_links():
    m = add_beckmann(roads())
    m.nodes = pyo.Set(initialize=list("suwt"), doc="n in N: nodes")
    m.origins = pyo.Set(initialize=list("su"), doc="o in O: origins")
    m.flow = pyo.Var(m.origins, m.links, bounds=(0, None), doc="x: flow from an origin")
    ending = {("s", "s"): -6, ("s", "t"): 6, ("u", "u"): -2, ("u", "t"): 2}

    @m.Constraint(m.origins, m.nodes)
    def conservation(m, o, n):
        entering = sum(m.flow[o, a] for a in ENDS if ENDS[a][1] == n)
        return entering - sum(m.flow[o, a] for a in ENDS if ENDS[a][0] == n) == ending.get(
            (o, n), 0
        )

    m.time = pyo.Var(m.nodes, doc="pi: the time at a node")
    m.no_short_cut = pyo.Constraint(
        m.links, rule=lambda m, a: m.time[ENDS[a][1]] - m.time[ENDS[a][0]] <= m.free_time[a]
    )
    return m


def entropy():
    m = add_routes(roads())
    m.theta = pyo.Param(initialize=0.1, mutable=True, doc="theta: dispersion")
    f = m.route_flow
    m.entropy = pyo.Objective(
        expr=-1 / m.theta * sum(f[r] * (pyo.log(f[r]) - 1) for r in f), sense=pyo.maximize
    )
    return m


def tolls():
    m = add_routes(roads())
    m.toll = pyo.Var(m.links, bounds=(0, 9), doc="tau: toll")
    m.least = pyo.Var(m.pairs, doc="u: least cost")
    m.cost = pyo.Expression(
        m.links, rule=lambda m, a: m.free_time[a] + m.link_flow[a], doc="t: time"
    )
    m.choices = pyo.Set(
        initialize=[(*w, r) for w in m.pairs for r in m.routes_of[w]], doc="(i, j, r) in C: choices"
    )
    m.wardrop = Complementarity(
        m.choices,
        rule=lambda m, i, j, r: complements(
            m.route_flow[r] >= 0, sum(m.cost[a] + m.toll[a] for a in ROUTES[r]) - m.least[i, j] >= 0
        ),
    )
    m.total = pyo.Objective(expr=sum(m.cost[a] * m.link_flow[a] for a in m.links))
    return m


def transport(plants=("Seattle", "San Diego"), markets=("New York", "Chicago", "Topeka")):
    """No docs, and Params that Pyomo turns into numbers."""
    m = pyo.ConcreteModel("Transport")
    m.plants, m.markets = pyo.Set(initialize=plants), pyo.Set(initialize=markets)
    m.cost = pyo.Param(
        m.plants, m.markets, initialize=lambda m, p, k: m.plants.ord(p) + m.markets.ord(k) / 8
    )
    m.supply = pyo.Param(m.plants, initialize=lambda m, p: 300 * m.plants.ord(p))
    m.ship = pyo.Var(m.plants, m.markets, within=pyo.NonNegativeReals)
    m.total = pyo.Objective(expr=pyo.sum_product(m.cost, m.ship))
    m.sent = pyo.Constraint(m.plants, rule=lambda m, p: sum(m.ship[p, :]) <= m.supply[p])
    m.met = pyo.Constraint(m.markets, rule=lambda m, k: sum(m.ship[:, k]) >= 100 + m.markets.ord(k))
    return m


def over_time(times=(1, 2, 3, 4, 5, 6)):
    m = pyo.ConcreteModel("Least squares over time")
    m.times = pyo.Set(initialize=times, doc="n in T: intervals")
    m.count = pyo.Param(
        m.times, initialize=lambda m, n: m.times.ord(n) ** 2, mutable=True, doc="y: count"
    )
    m.flow, m.queue = x, q = pyo.Var(m.times, doc="x: flow"), pyo.Var(m.times, doc="q: queue")
    before = dict(zip(times[1:], times, strict=False))
    m.misfit = pyo.Objective(
        expr=sum((x[n] - m.count[n]) ** 2 for n in times)
        + sum(4 * (x[n] - x[before[n]]) ** 2 for n in before)
    )
    m.balance = pyo.Constraint(
        m.times, rule=lambda m, n: q[n] == (q[before[n]] if n in before else 0) + x[n] - 3
    )
    m.smooth = pyo.Constraint(
        m.times, rule=lambda m, n: x[n] + (x[before[n]] if n in before else 0) <= 9
    )
    m.so_far = pyo.Constraint(
        m.times, rule=lambda m, n: sum(x[k] for k in times[: times.index(n) + 1]) <= 50
    )
    return m


TEXTBOOK = [by_routes, by_links, entropy, tolls, transport, over_time]


def random_model(seed):
    """Patterns that nearly hold, on Sets whose ids overlap so that much agrees by chance."""
    rng = random.Random(seed)
    m = pyo.ConcreteModel()
    ids = rng.choice([range(1, 7), "abcdef", [0, 5, 10, "x", "y", 15]])
    first, second = (list(ids)[rng.randint(0, 1) : rng.randint(2, 6)] for _ in "12")
    m.I, m.J = (
        pyo.Set(initialize=first, doc=rng.choice([None, "i in I: one"])),
        pyo.Set(initialize=second),
    )
    every = [(i, j) for i in first for j in second]
    m.E = pyo.Set(dimen=2, initialize=[e for e in every if rng.random() < 0.6] or every)
    m.near = pyo.Set(m.I, initialize={i: [j for j in second if rng.random() < 0.5] for i in first})
    m.p = pyo.Param(m.I, initialize=lambda *_: rng.randint(1, 3), mutable=rng.random() < 0.5)
    m.x = pyo.Var(m.I, bounds=lambda m, i: (rng.choice([0, 0, -m.p[i]]), rng.choice([None, 7, 8])))
    m.y, m.z, m.w = pyo.Var(m.I, m.J), pyo.Var(m.E), pyo.Var()

    def recipe(depth):
        """A function from an index to an expression, which now and then breaks its own pattern."""
        slips, kind = rng.choice([0, 0, 0.2]), rng.randrange(14 if depth else 9)
        number = rng.choice(
            [lambda: 1, lambda: -1, lambda: 2.5, lambda: rng.choice([-2, -1, 0, 1, 3])]
        )
        a, b = (recipe(depth - 1), recipe(depth - 1)) if kind > 8 else (None, None)
        rule = [
            lambda i: m.p[i] * m.x[i],
            lambda i: m.x[first[first.index(i) - 1]] if i != first[0] else 0,
            lambda i: sum(number() * m.y[i, j] for j in second if rng.random() >= slips),
            lambda i: sum(number() * m.z[e] for e in m.E if e[0] == i),
            lambda i: sum(m.y[i, j] * m.x[rng.choice(first)] for j in m.near[i]),
            lambda i: sum(number() * m.x[k] for k in first[: first.index(i)]),
            lambda i: sum(m.x[k] for k in first if k != i),
            lambda i: m.x[rng.choice(first)] + number(),
            lambda i: m.w,
            lambda i: a(i) - b(i),
            lambda i: a(i) * b(i),
            lambda i: (a(i) + number()) ** 2,
            lambda i: a(i) / pyo.exp(pyo.sin(b(i))),
            lambda i: sum(a(k) for k in first if rng.random() >= slips),
        ][kind]
        return lambda i: 0 if rng.random() < slips else number() * rule(i)

    goal, left, right = recipe(3), recipe(2), recipe(1)
    m.goal = pyo.Objective(expr=m.w + sum(goal(i) for i in first))
    m.named = pyo.Expression(m.I, rule=lambda m, i: right(i))
    m.rows = pyo.Constraint(m.I, rule=lambda m, i: m.w + left(i) <= m.named[i])
    m.pairs = pyo.Constraint(m.E, rule=lambda m, i, j: m.z[i, j] + left(i) == right(i))
    m.cuts = pyo.ConstraintList()
    for i in first:
        m.cuts.add((rng.choice([None, -3]), m.x[i] + rng.choice([left, right])(i), 4))
    m.rows[rng.choice(first)].deactivate()
    return m
