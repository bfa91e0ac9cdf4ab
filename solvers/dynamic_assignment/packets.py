"""The loader's inner loop: what enters a link in one tick is a packet, and packets keep order.

A stream is the traffic on one link that has the same way ahead. A packet is a row of a link's ring
buffer: the link's count of entries up to the packet's last vehicle, then its vehicles by stream.
"""

from typing import NamedTuple

from wardrop.data.arrays import Flags, Floats, Ints
from wardrop.solvers.compiled import kernel

PAUSED, FINISHED, POOL_IS_FULL = range(3)
TICK, NEXT_ROW, ACTIVE_ROWS, POOL_USED, RESUMING = range(5)
"""Places in `State.counters`."""


class Links(NamedTuple):
    whole_ticks: Ints
    part_tick: Floats
    """The free-flow time in ticks is whole_ticks + part_tick."""
    capacity: Floats
    """Vehicles per tick."""
    first_stream: Ints
    order: Ints
    """The links that have streams, in the order in which they are swept."""
    link_of: Ints
    successor: Ints
    """By stream: the stream or junction that it joins, or -1 at its destination."""


class Junctions(NamedTuple):
    """Where traffic divides. They are numbered after the streams, on a link after the last.

    Of the vehicles whose count at the junction is from `low` to `high`, a row sends a share into a
    stream. A junction's rows are sorted by count, and its last goes on for ever.
    """

    first_row: Ints
    stream: Ints
    low: Floats
    high: Floats
    share: Floats


class Rows(NamedTuple):
    """Departures, sorted by start. Times are in ticks."""

    source: Ints
    start: Floats
    end: Floats
    trips: Floats
    first_stream: Ints
    """By source."""


class State(NamedTuple):
    counters: Ints
    active: Ints
    joining: Floats
    """By stream: vehicles that have come in this tick and are in no packet yet."""
    is_joined: Flags
    offset: Ints
    room: Ints
    front: Ints
    held: Ints
    """By link: where its ring lies in the pool, its size, its first packet, and how many."""
    passed: Floats
    rows_done: Ints
    """By junction."""


@kernel
def advance(
    links: Links,
    junctions: Junctions,
    rows: Rows,
    state: State,
    pool: Floats,
    entered: Floats,
    left: Floats,
    until: int,
) -> int:
    """Fill in the counts up to the tick `until`. After POOL_IS_FULL, call with a larger pool."""
    counters = state.counters
    while counters[RESUMING] or counters[TICK] < until:
        if not counters[RESUMING]:
            counters[TICK] += 1
            _begin_tick(links, rows, state, pool, entered, left)
        counters[RESUMING] = 1
        tick, moved = counters[TICK], True
        # A link shorter than a tick passes vehicles on at once, so sweep until none is waiting.
        while moved:
            moved = False
            if state.is_joined[-1]:
                _divide(links, junctions, state)
            for link in links.order:
                if state.is_joined[link]:
                    if state.held[link] == state.room[link] and not _grow(links, state, pool, link):
                        return POOL_IS_FULL
                    _admit(links, state, pool, entered, link, tick)
                    if links.whole_ticks[link] == 0:
                        _release(links, state, pool, entered, left, link, tick)
                        moved = True
        counters[RESUMING] = 0
        all_set_out = counters[NEXT_ROW] == len(rows.start) and not counters[ACTIVE_ROWS]
        if all_set_out and not state.held.any():
            return FINISHED
    return PAUSED


@kernel
def _begin_tick(
    links: Links, rows: Rows, state: State, pool: Floats, entered: Floats, left: Floats
) -> None:
    counters, active = state.counters, state.active
    tick, count = counters[TICK], counters[ACTIVE_ROWS]
    while counters[NEXT_ROW] < len(rows.start) and rows.start[counters[NEXT_ROW]] < tick:
        active[count] = counters[NEXT_ROW]
        count += 1
        counters[NEXT_ROW] += 1
    kept = 0
    for row in active[:count]:
        start, end = rows.start[row], rows.end[row]
        share = (min(end, tick) - max(start, tick - 1)) / (end - start) if end > start else 1.0
        stream = rows.first_stream[rows.source[row]]
        state.joining[stream] += share * rows.trips[row]
        state.is_joined[links.link_of[stream]] = True
        if end > tick:
            active[kept] = row
            kept += 1
    counters[ACTIVE_ROWS] = kept
    for link in links.order:
        entered[tick, link], left[tick, link] = entered[tick - 1, link], left[tick - 1, link]
        if state.held[link]:
            _release(links, state, pool, entered, left, link, tick)


@kernel
def _divide(links: Links, junctions: Junctions, state: State) -> None:
    joining = state.joining[links.first_stream[-1] :]
    for junction in range(len(joining)):
        before, after = state.passed[junction], state.passed[junction] + joining[junction]
        row = junctions.first_row[junction] + state.rows_done[junction]
        while before < after and row < junctions.first_row[junction + 1]:
            low, high, stream = junctions.low[row], junctions.high[row], junctions.stream[row]
            if low >= after:
                break
            state.joining[stream] += junctions.share[row] * (min(high, after) - max(low, before))
            state.is_joined[links.link_of[stream]] = True
            state.rows_done[junction] += high <= after
            row += 1
        state.passed[junction], joining[junction] = after, 0.0
    state.is_joined[-1] = False


@kernel
def _admit(links: Links, state: State, pool: Floats, entered: Floats, link: int, tick: int) -> None:
    joining = state.joining[links.first_stream[link] : links.first_stream[link + 1]]
    slot = (state.front[link] + state.held[link]) % state.room[link]
    packet = pool[state.offset[link] + slot * (len(joining) + 1) :]
    total = 0.0
    for stream in range(len(joining)):
        packet[stream + 1] = joining[stream]
        total += joining[stream]
        joining[stream] = 0.0
    entered[tick, link] += total
    packet[0] = entered[tick, link]
    state.held[link] += 1
    state.is_joined[link] = False


@kernel
def _release(
    links: Links, state: State, pool: Floats, entered: Floats, left: Floats, link: int, tick: int
) -> None:
    """Let out all that the point queue allows by the end of the tick, oldest first."""
    entry, part = tick - links.whole_ticks[link], links.part_tick[link]
    if entry < 1:
        return
    earlier, later = entered[entry - 1, link], entered[entry, link]
    target = min(
        later - part * (later - earlier),
        earlier + (1 - part) * links.capacity[link],
        left[tick - 1, link] + links.capacity[link],
    )
    successor = links.successor[links.first_stream[link] : links.first_stream[link + 1]]
    gone = left[tick, link]
    while state.held[link]:
        packet = pool[state.offset[link] + state.front[link] * (len(successor) + 1) :]
        is_whole = packet[0] <= target
        if not is_whole and target <= gone:
            break
        share = 1.0 if is_whole else (target - gone) / (packet[0] - gone)
        for stream in range(len(successor)):
            leaving, onward = share * packet[stream + 1], successor[stream]
            if leaving > 0 and onward >= 0:
                packet[stream + 1] -= leaving
                state.joining[onward] += leaving
                state.is_joined[links.link_of[onward]] = True
        gone = min(packet[0], target)
        if is_whole:
            state.front[link] = (state.front[link] + 1) % state.room[link]
            state.held[link] -= 1
    left[tick, link] = gone


@kernel
def _grow(links: Links, state: State, pool: Floats, link: int) -> bool:
    """Move a full ring to twice the room at the end of the pool, if there is that much."""
    width = links.first_stream[link + 1] - links.first_stream[link] + 1
    old, new, room = state.offset[link], state.counters[POOL_USED], state.room[link]
    larger = max(2 * room, 64)
    if new + larger * width > len(pool):
        return False
    for place in range(room * width):
        pool[new + place] = pool[old + (state.front[link] * width + place) % (room * width)]
    state.offset[link], state.room[link], state.front[link] = new, larger, 0
    state.counters[POOL_USED] += larger * width
    return True
