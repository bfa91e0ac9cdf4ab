"""Node ids that look mistyped. A typing error makes a new node, and so another network."""

import re
from collections.abc import Iterator
from unicodedata import normalize

from wardrop.data.case import Case, source_of, tables_of, where
from wardrop.data.checks.diagnostic import Diagnostic
from wardrop.data.errors import listing, most_listed, suggestion


def mistyped_nodes(case: Case) -> Iterator[Diagnostic]:
    """A node that another table names is taken to be meant."""
    ends = case.links[["from_node", "to_node"]]
    tails, heads = (set(ends[end].unique()) for end in ends)
    named = {
        node
        for table in tables_of(case).values()
        for column in {"node_id", "origin", "destination"}.intersection(table.columns)
        for node in table[column].unique()
    }
    if not (unnamed := (tails | heads) - named):
        return
    spellings: dict[str, list[str]] = {}
    for node in sorted(tails | heads):
        spellings.setdefault(_simplified(node), []).append(node)
    dead_ends = (tails ^ heads) & unnamed
    for alike in spellings.values():
        # Textbook networks do have both a and A.
        if len(alike) > 1 and (odd := unnamed.intersection(alike)) and len(max(alike, key=len)) > 1:
            node = min(odd, key=lambda node: (node not in dead_ends, node))
            state = "is a dead end, and is" if node in dead_ends else "is"
            others = listing(repr(other) for other in alike if other != node)
            dead_ends -= odd
            yield Diagnostic(
                f"{where(case, 'links', ends.index[(ends == node).any(axis='columns')])}: node "
                f"{node!r} {state} nearly {others}. Spell them alike if they are one node, or else "
                "list both in nodes.csv."
            )
    if len(ends) < len(source_of(case, "links").lines or ()):
        return  # Links that were left out make dead ends of their own.
    # With no trips to say where traffic goes, any dead end may be an entry or an exit.
    if dead_ends and (case.trips is not None or case.demand is not None):
        nodes = sorted(dead_ends)
        hints = (suggestion(node, (tails | heads) - dead_ends) for node in nodes[: most_listed()])
        yield Diagnostic(
            f"{where(case, 'links', ends.index[ends.isin(nodes).any(axis='columns')])}: node "
            f"{listing(map(repr, nodes))} is a dead end at which no trip starts or ends. Correct "
            f"the id, or list it in nodes.csv if it is meant.{next(filter(None, hints), '')}"
        )


def _simplified(node: str) -> str:
    """Without case, accents, leading zeros, a final .0, or spaces and dashes next to a letter."""
    plain = re.sub(r"[\u0300-\u036f]", "", normalize("NFKD", node)).casefold()
    return re.sub(r"^0+(?=\d+$)|(?<=\d)\.0$|(?<=[a-z])[\s_.-]+(?=\w)", "", plain)
