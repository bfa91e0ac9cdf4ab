"""One slice of the dynamic user equilibrium with one origin or one destination, after Akamatsu.

The clock of that node, the root, advances by the slice's length, and node i's time by d_i >= 0.
With times t, and waits w', from the slice before, each link a = (i, j) has

    0 <= y_a   complements   (t_i + d_i) + m_a + w_a - (t_j + d_j) >= 0
    0 <= w_a   complements   mu_a (w_a - w'_a + d_i) - y_a >= 0

and each other node has   inflow + departures = outflow + arrivals.

With one origin the arrivals are data. With one destination the departures depend on d_i: a piece
of demand that opens after s minutes and lasts l, at the rate r, sends r v trips, where
v = clip(d_i - s, 0, l):

    0 <= v   complements   r (v + s - d_i + n) >= 0
    0 <= n   complements   r (l - v) >= 0

There is no objective. What changes from slice to slice is mutable, so one model serves them all.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from wardrop.data.dynamic_assignment.slices import Slice
from wardrop.models.indexed import fill
from wardrop.models.scaling import scale


def build(inputs: Slice) -> Any:
    """The equilibrium conditions of a slice, as a linear complementarity problem."""
    model = pyo.ConcreteModel("One slice of the dynamic user equilibrium")
    _add_data(model, inputs)

    def unknown(index: Any, doc: str, **more: Any) -> Any:
        return pyo.Var(index, domain=pyo.NonNegativeReals, initialize=0.0, doc=doc, **more)

    model.flow = y = unknown(model.links, "y: the slice's vehicles on each link")
    model.wait = w = unknown(model.links, "w: minutes that the last of them queues at the exit")
    model.used = v = unknown(model.pieces, "v: minutes of the piece whose trips are in this slice")
    model.overrun = n = unknown(model.pieces, "n: minutes by which the origin passes the piece")
    model.advance = d = unknown(
        model.nodes,
        "d: minutes by which a node's time moves on; at the root, the length of the slice",
        bounds=lambda model, i: (0, model.most_advance[i]),
    )
    t, mu, r = model.previous_time, model.capacity, model.rate
    model.link_time = pyo.Expression(
        model.links,
        rule=lambda model, a: model.free_flow_time[a] + w[a],
        doc="c: minutes that the slice's last vehicle takes",
    )

    def route_choice(model: Any, a: str) -> Any:
        i, j = inputs.ends[a]
        return complements(y[a] >= 0, t[i] + d[i] + model.link_time[a] - t[j] - d[j] >= 0)

    def queueing(model: Any, a: str) -> Any:
        serving = w[a] - model.previous_wait[a] + d[inputs.ends[a][0]]
        return complements(w[a] >= 0, mu[a] * serving - y[a] >= 0)

    def piece_opens(model: Any, i: str, p: int) -> Any:
        return complements(
            v[i, p] >= 0, r[i, p] * (v[i, p] + model.opens[i, p] - d[i] + n[i, p]) >= 0
        )

    def piece_closes(model: Any, i: str, p: int) -> Any:
        return complements(n[i, p] >= 0, r[i, p] * (model.lasts[i, p] - v[i, p]) >= 0)

    for rule, index, doc in (
        (route_choice, model.links, "A link is unused, or on a quickest way"),
        (queueing, model.links, "A link has no queue, or runs at capacity"),
        (piece_opens, model.pieces, "A piece is unused, or used up to the origin's time"),
        (piece_closes, model.pieces, "The origin's time passes a piece only once it is used up"),
    ):
        model.add_component(rule.__name__, Complementarity(index, rule=rule, doc=doc))

    @model.Constraint(
        model.other_nodes,
        doc="Vehicles that come to a node or set out from it go on, unless their trip ends there",
    )
    def flow_conservation(model: Any, i: str) -> Any:
        departures = sum(r[piece] * v[piece] for piece in inputs.pieces_at[i])
        inflow, outflow = (sum(y[a] for a in links[i]) for links in (inputs.into, inputs.out_of))
        return inflow + departures - outflow == model.arrivals[i]

    rows = (model.queueing, model.piece_opens, model.piece_closes, model.flow_conservation)
    scale(model, inputs.network.typical_rate, model.flow, *rows)
    update(model, inputs)
    return model


def update(model: Any, inputs: Slice) -> None:
    """Move the model to another slice with the same pieces."""
    fill(model.previous_time, inputs.previous_time)
    fill(model.previous_wait, inputs.previous_wait)
    fill(model.most_advance, inputs.most_advance)
    fill(model.arrivals, inputs.arriving)
    fill(model.opens, inputs.pieces.opens)
    fill(model.lasts, inputs.pieces.length)
    fill(model.rate, inputs.pieces.rate)
    model.advance[inputs.root].fix(inputs.length)


def _add_data(model: Any, inputs: Slice) -> None:
    model.links = pyo.Set(initialize=inputs.links, doc="a in A: the links that trips could use")
    model.nodes = pyo.Set(initialize=inputs.nodes, doc="i in N: their ends; the last is the root")
    model.other_nodes = pyo.Set(initialize=inputs.nodes[:-1], doc="i in M: all but the root")
    model.pieces = pyo.Set(
        dimen=2,
        initialize=[piece for pieces in inputs.pieces_at.values() for piece in pieces],
        doc="(i, p) in P: with one destination, each origin's next spans of even departures",
    )

    def data(index: Any, doc: str, numbers: Any = 0.0) -> Any:
        return pyo.Param(index, mutable=True, initialize=numbers, domain=pyo.Any, doc=doc)

    model.free_flow_time = data(model.links, "m: minutes to drive the link", inputs.free_flow_time)
    model.capacity = data(model.links, "mu: vehicles a minute", inputs.capacity)
    model.previous_time = data(
        model.nodes, "t: in the slice before, the earliest arrival from, or start to, the root"
    )
    model.previous_wait = data(model.links, "w^0: the wait in the slice before")
    model.most_advance = data(model.nodes, "d_max: more than a node's time can move on")
    model.arrivals = data(model.nodes, "q: with one origin, the slice's trips to each node")
    model.opens = data(model.pieces, "s: minutes from the origin's previous time to the piece")
    model.lasts = data(model.pieces, "l: minutes that are left of the piece")
    model.rate = data(model.pieces, "r: departures a minute")
