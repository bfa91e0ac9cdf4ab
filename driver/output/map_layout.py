"""Where nodes and their labels go on the map. Places on the page are in inches from its centre."""

from collections.abc import Sequence
from unicodedata import east_asian_width

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from wardrop.data.arrays import Floats
from wardrop.data.network import Network

LABEL_POINTS = 8
HALF_PAGE = 4.0
_WIDEST, _TALLEST, _THINNEST, _MOST_STRETCH = 6.8, 6.8, 0.9, 20.0
_CLEARANCE = 0.07
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])


def schematic(network: Network) -> Floats:
    """Stress majorisation, which makes distance on the page resemble the number of links.

    A node with no link has no place.
    """
    linked, ends = np.unique(np.r_[network.tail, network.head], return_inverse=True)
    n, ends = len(linked), ends.reshape(2, -1).astype(np.int32)
    graph = sparse.csr_array((np.ones(network.n_links), ends), shape=(n, n))
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centre = np.eye(n) - 1 / n
    sizes, axes = np.linalg.eigh(-centre @ hops**2 @ centre / 2)
    places = np.random.default_rng(0).normal(0, 0.1, (n, 2))
    places[:, : min(n, 2)] += (axes * np.sqrt(np.abs(sizes)))[:, ::-1][:, :2]
    for _ in range(60):
        apart = cdist(places, places)
        pull = hops / np.where(apart > 0, apart, 1.0)
        places = (pull.sum(axis=1, keepdims=True) * places - pull @ places) / n
    of_all = np.full((network.n_nodes, 2), np.nan)
    of_all[linked] = places
    return of_all


def on_the_page(places: Floats, *, may_stretch: bool) -> tuple[Floats, float]:
    """Few nodes get little height. Also returns by how much a thin network is stretched."""
    low, high = np.nanmin(places, axis=0), np.nanmax(places, axis=0)
    room = np.array([_WIDEST, min(len(places) ** 0.5, _TALLEST)])
    scale = 1 / (((high - low) / room).max() or 1.0)
    size = (high - low) * scale
    stretch = np.ones(2)
    if may_stretch and 0 < size.min() < min(_THINNEST / 2, size.max() / 8):
        stretch[size.argmin()] = min(_THINNEST / size.min(), _MOST_STRETCH)
    return (places - (low + high) / 2) * scale * stretch, float(stretch.max())


def label_places(names: Sequence[str], places: Floats, lines: Floats) -> Floats:
    """Each label's centre, on the side of its node that hides least of the lines.

    It is NaN if every side would cover a node or an earlier label.
    """
    shares = np.linspace(0, 1, 30).reshape(-1, 1, 1, 1)
    ink = (lines[:, :-1] + shares * np.diff(lines, axis=1)).reshape(-1, 2)
    centres, halves = np.full_like(places, np.nan), np.array([_half_size(name) for name in names])
    for node, half in enumerate(halves):
        sides = places[node] + _SIDES * (half + _CLEARANCE)
        free = [
            centre
            for centre in sides
            if abs(centre[0]) + half[0] <= HALF_PAGE
            and not _inside(places, centre, half + _CLEARANCE / 2)
            and not _inside(centres, centre, half + halves)
        ]
        if free:
            centres[node] = min(free, key=lambda centre: _inside(ink, centre, half))
    return centres


def _half_size(name: str) -> tuple[float, float]:
    """An estimate, as it is the reader's browser that chooses the font."""
    ems = sum(1.0 if east_asian_width(letter) in "WF" else 0.68 for letter in name)
    return (ems + 0.3) * LABEL_POINTS / 144, 1.3 * LABEL_POINTS / 144


def _inside(points: Floats, centre: Floats, half: Floats) -> int:
    return int((np.abs(points - centre) < half).all(axis=1).sum())
