"""Which way a matrix of trips runs, by what its top left cell says."""

import re

ENDS = {
    **dict.fromkeys(("origin", "origins", "from", "o"), "origin"),
    **dict.fromkeys(("destination", "destinations", "to", "d"), "destination"),
}
_OTHER = {"origin": "destination", "destination": "origin"}
_POINTER = re.compile(r"(?P<down>[↓⇓⬇▼]|\brows?\b)|[→⇒➡►▶>]|\bcol(?:umn)?s?\b")
_JOINING_ARROW = re.compile(r"^([a-z]+) *(?:→|-*>) *([a-z]+)$")


def rows_named_by(top_left: str) -> str | None:
    """'origin' or 'destination'. None if the cell could mean either."""
    top_left = _JOINING_ARROW.sub(r"\1/\2", top_left.lower())
    words = re.split(r"[^a-z]+", top_left)
    ends = [ENDS[word] for word in words if word in ENDS]
    if pointers := list(_POINTER.finditer(top_left)):
        # The arrow of a lone 'From →' may be that of travel.
        if len(pointers) != len(ends) or (ends == ["origin"] and not pointers[0]["down"]):
            return None
        rows = {end if to["down"] else _OTHER[end] for end, to in zip(ends, pointers, strict=True)}
        return rows.pop() if len(rows) == 1 else None
    # A cell split by a diagonal names the columns first. In CSV, only its last line is seen here.
    if words[0] not in ENDS or top_left.count('"') == 1:
        return None
    if len(set(ends)) == 1:
        return ends[0]
    # Rows\columns is a convention, but To/From is written for either direction.
    return ends[0] if "\n" not in top_left and (ends[0] == "origin" or "\\" in top_left) else None
