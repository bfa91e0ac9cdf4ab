"""One slice of the dynamic user equilibrium with one origin or one destination, after Akamatsu.

The clock of that node, the anchor, advances by the slice's length, and node i's time by d_i >= 0.
With times t, and waits w', from the slice before, each link e = (i, j) has

    0 <= y_e   complements   (t_i + d_i) + m_e + w_e - (t_j + d_j) >= 0
    0 <= w_e   complements   mu_e (w_e - w'_e + d_i) - y_e >= 0

and each other node has   inflow + departures = outflow + arrivals.

With one origin the arrivals are data. With one destination the departures depend on d_i: a piece
of demand that opens after a minutes and lasts l, at the rate r, sends r v trips, where
v = clip(d_i - a, 0, l):

    0 <= v   complements   r (v + a - d_i + n) >= 0
    0 <= n   complements   r (l - v) >= 0

There is no objective. What changes from slice to slice is mutable, so one model serves them all.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from wardrop.data.arrays import members
from wardrop.models.due.data import Slice, SliceNetwork
from wardrop.models.indexed import by_id, fill
from wardrop.models.scaling import scale


def build(data: Slice) -> Any:
    """The equilibrium conditions of a slice, as a linear complementarity problem."""
    network = data.network
    model = pyo.ConcreteModel("One slice of the dynamic user equilibrium")
    _add_data(model, data)

    def unknown(index: Any, doc: str, **more: Any) -> Any:
        return pyo.Var(index, domain=pyo.NonNegativeReals, initialize=0.0, doc=doc, **more)

    model.flow = unknown(model.links, "y: the slice's vehicles on each link")
    model.wait = unknown(model.links, "w: minutes that the slice's last vehicle queues at the exit")
    model.used = unknown(model.pieces, "v: minutes of the piece whose trips travel in this slice")
    model.overrun = unknown(model.pieces, "n: minutes by which the origin's time passes the piece")
    model.advance = unknown(
        model.nodes,
        "d: minutes by which a node's time moves on; at the anchor, the length of the slice",
        bounds=lambda model, node: (0, model.most_advance[node]),
    )
    _add_link_conditions(model, network)
    _add_piece_conditions(model)
    _add_conservation(model, data)

    rows = (model.queueing, model.piece_opens, model.piece_closes, model.flow_conservation)
    scale(model, network.typical_rate, model.flow, *rows)
    update(model, data)
    return model


def update(model: Any, data: Slice) -> None:
    """Move the model to another slice with the same pieces."""
    fill(model.previous_time, data.previous_time)
    fill(model.previous_wait, data.previous_wait)
    fill(model.most_advance, data.most_advance)
    fill(model.arrivals, data.arriving)
    fill(model.opens, data.pieces.opens)
    fill(model.lasts, data.pieces.length)
    fill(model.rate, data.pieces.rate)
    model.advance[model.nodes.last()].fix(data.length)


def _add_data(model: Any, data: Slice) -> None:
    nodes, pieces = data.network.node_ids, data.pieces
    model.links = pyo.Set(initialize=data.network.link_ids, doc="The links that trips could use")
    model.nodes = pyo.Set(initialize=nodes, doc="Their ends; the last is the anchor")
    model.other_nodes = pyo.Set(initialize=nodes[:-1], doc="The nodes but for the anchor")
    model.pieces = pyo.Set(
        dimen=2,
        initialize=[
            (nodes[i], int(rank)) for i, rank in zip(pieces.node, pieces.rank, strict=True)
        ],
        doc="With one destination: each origin's next spans of departures at a constant rate",
    )

    def changing(index: Any, doc: str) -> Any:
        return pyo.Param(index, mutable=True, initialize=0.0, domain=pyo.Any, doc=doc)

    model.previous_time = changing(
        model.nodes,
        "t: in the slice before, the earliest arrival from, or latest start to, the anchor",
    )
    model.previous_wait = changing(model.links, "w': the wait in the slice before")
    model.most_advance = changing(model.nodes, "More than a node's time can move on")
    model.arrivals = changing(model.nodes, "With one origin: the slice's trips to each node")
    model.opens = changing(model.pieces, "a: minutes from the origin's previous time to the piece")
    model.lasts = changing(model.pieces, "l: minutes that are left of the piece")
    model.rate = changing(model.pieces, "r: departures a minute")


def _add_link_conditions(model: Any, network: SliceNetwork) -> None:
    links = network.link_ids
    tail, head = (
        {link: network.node_ids[node] for link, node in zip(links, end, strict=True)}
        for end in (network.tail, network.head)
    )
    minutes = by_id(network.free_flow_time, links)
    capacity = by_id(network.capacity, links)

    def only_quickest_links_are_used(model: Any, link: str) -> Any:
        start, end = (model.previous_time[n] + model.advance[n] for n in (tail[link], head[link]))
        detour = start + minutes[link] + model.wait[link] - end
        return complements(model.flow[link] >= 0, detour >= 0)

    def only_full_links_queue(model: Any, link: str) -> Any:
        serving = model.wait[link] - model.previous_wait[link] + model.advance[tail[link]]
        return complements(model.wait[link] >= 0, capacity[link] * serving - model.flow[link] >= 0)

    model.route_choice = Complementarity(
        model.links, rule=only_quickest_links_are_used, doc="A link is unused, or on a quickest way"
    )
    model.queueing = Complementarity(
        model.links, rule=only_full_links_queue, doc="A link has no queue, or runs at capacity"
    )


def _add_piece_conditions(model: Any) -> None:
    def opens(model: Any, origin: str, rank: int) -> Any:
        p = origin, rank
        ahead = model.used[p] + model.opens[p] - model.advance[origin] + model.overrun[p]
        return complements(model.used[p] >= 0, model.rate[p] * ahead >= 0)

    def closes(model: Any, *p: Any) -> Any:
        unsent = model.rate[p] * (model.lasts[p] - model.used[p])
        return complements(model.overrun[p] >= 0, unsent >= 0)

    model.piece_opens = Complementarity(
        model.pieces, rule=opens, doc="A piece is unused, or used up to the origin's time"
    )
    model.piece_closes = Complementarity(
        model.pieces, rule=closes, doc="The origin's time passes a piece only once it is used up"
    )


def _add_conservation(model: Any, data: Slice) -> None:
    network, flow, pieces = data.network, list(model.flow.values()), list(model.pieces)
    into, out_of, pieces_at = (
        by_id(members(node, len(network.node_ids)), network.node_ids)
        for node in (network.head, network.tail, data.pieces.node)
    )

    @model.Constraint(
        model.other_nodes,
        doc="Vehicles that come to a node or set out from it go on, unless their trip ends there",
    )
    def flow_conservation(model: Any, node: str) -> Any:
        departures = sum(model.rate[pieces[p]] * model.used[pieces[p]] for p in pieces_at[node])
        inflow, outflow = (sum(flow[e] for e in links[node]) for links in (into, out_of))
        return inflow + departures - outflow == model.arrivals[node]
