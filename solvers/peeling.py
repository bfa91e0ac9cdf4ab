"""Paths taken one by one out of link flows."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Walk:
    """Walks along the fullest links, with or against their direction."""

    links_at: list[list[int]]
    """By node: the links by which a walk may leave it."""
    far_end: list[int]

    def take(
        self, start: int, end: int, trips: float, flow: list[float], negligible: float
    ) -> dict[tuple[int, ...], float]:
        """Take paths for the trips out of `flow`, until a negligible share of them is left."""
        taken, wanted = {}, trips
        while wanted > negligible * trips and (path := self._path(start, end, flow)):
            taken[tuple(path)] = amount = _take(flow, path, wanted)
            wanted -= amount
        return taken

    def _path(self, start: int, end: int, flow: list[float]) -> list[int]:
        """Empty if there is none. Cycles and dead ends that it meets are taken out of `flow`."""
        nodes = [start]
        path: list[int] = []
        while nodes[-1] != end:
            link = max(self.links_at[nodes[-1]], key=flow.__getitem__, default=None)
            if link is None or flow[link] <= 0:
                if not path:
                    break
                flow[path.pop()] = 0.0
                nodes.pop()
            elif (node := self.far_end[link]) in nodes:
                back = nodes.index(node)
                _take(flow, [*path[back:], link], flow[link])
                del nodes[back + 1 :], path[back:]
            else:
                path.append(link)
                nodes.append(node)
        return path


def _take(flow: list[float], path: list[int], most: float) -> float:
    amount = min(most, *(flow[link] for link in path))
    for link in path:
        flow[link] -= amount
    return amount
