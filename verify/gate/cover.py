"""Covering marked points with a few boxes that hold as few other points as may be.

A box is a range of orders, of ν or of its size, and perhaps of the size of the right value. That last one follows an
underflow or an overflow from order to order, where ranges of ν alone would need a box for each.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats, Integers, Mask
from verify.lines.boxes import Box, Places, span_of

# The size of the value makes a box harder to read, so it must shut out at least this share of what the box would hold.
WORTH_A_SIZE = 0.3
# A box is cut in two only if that lets go at least this share of its other points. A scatter lets go none.
WORTH_A_CUT = 0.15
# A cut is chosen on so many points of each sort, among so many even places and as many of the widest gaps.
TRIAL_POINTS, TRIAL_CUTS = 1500, 6


class Task(NamedTuple):
    marked: Places  # all must be covered
    others: Places  # as few as may be
    weight: float  # the harm of holding one of the others
    least_gain: int  # a cut must let go this many of them


def _around(marked: Places, others: Places) -> tuple[Box, int]:
    """The least box around the marked points, and how many others it holds."""
    boxes = [Box(span_of(marked.across), span_of(marked.along))]
    if boxes[0].along[0] < 0 < boxes[0].along[1]:
        boxes.insert(0, Box(boxes[0].across, span_of(abs(marked.along)), True))
    box, held = min(((box, int(box.holds(others).sum())) for box in boxes), key=lambda pair: pair[1])
    if held and not np.isnan(marked.size).any():
        sized = box._replace(size=span_of(marked.size))
        if (fewer := int(sized.holds(others).sum())) <= held * (1 - WORTH_A_SIZE):
            return sized, fewer
    return box, held


def _cuts(marked: Floats, others: Floats) -> tuple[Floats, Integers]:
    """Values of one coordinate after which a box may be cut, and the marked points at the ends of the pieces."""
    values, first = np.unique(np.nan_to_num(marked, nan=np.inf, posinf=np.inf, neginf=-np.inf), return_index=True)
    gaps = np.diff(np.sort(others).searchsorted(values))
    even = np.linspace(0, len(gaps), TRIAL_CUTS + 2)[1:-1].astype(int)
    cuts = np.unique([*np.argsort(-gaps, kind="stable")[:TRIAL_CUTS], *even])[: len(gaps)]
    return values[cuts], first[[0, -1, *cuts, *(cuts + 1)]]


def _coordinates(places: Places) -> tuple[Floats, ...]:
    return places.across, abs(places.along), places.along, places.size


def _halves(task: Task) -> Iterator[Task]:
    """The two parts of the best cut; none if all the marked points are one."""
    others = task.others.take(slice(None, None, len(task.others.along) // TRIAL_POINTS + 1))
    cuts, ends = zip(*map(_cuts, _coordinates(task.marked), _coordinates(others)), strict=True)
    count = len(task.marked.along)
    marked = task.marked.take(np.concatenate([*ends, np.arange(0, count, count // TRIAL_POINTS + 1)]))
    best, lower = np.inf, None
    for every, some, own in zip(_coordinates(task.marked), _coordinates(marked), cuts, strict=True):
        for cut in own:
            held = sum(_around(marked.take(side), others)[1] for side in (some <= cut, ~(some <= cut)))
            if held < best:
                best, lower = held, every <= cut
    for side in () if lower is None else (lower, ~lower):
        yield task._replace(marked=task.marked.take(side))


def cover(tasks: Sequence[Task], most: int) -> list[list[Box]]:
    """The boxes for each task. Each starts as one, and the cuts that spare the most harm are made until there are
    `most` in all."""
    done: list[list[Box]] = [[] for _ in tasks]
    waiting: list[tuple[float, int, int, Box, list[Task]]] = []
    tickets = iter(range(4 * most + len(tasks)))

    def consider(owner: int, task: Task) -> None:
        box, held = _around(task.marked, task.others)
        reach = max(map(abs, box.along))  # of any box around some of its points
        hull = Box(box.across, (-reach, reach)) if box.mirrored or box.along[0] < 0 < box.along[1] else box
        near = task._replace(others=task.others.take(hull._replace(size=None).holds(task.others)))
        halves = list(_halves(near)) if held >= task.least_gain else []
        gain = held - sum(_around(half.marked, half.others)[1] for half in halves)
        if halves and gain >= max(task.least_gain, WORTH_A_CUT * held):
            heapq.heappush(waiting, (-gain * task.weight, next(tickets), owner, box, halves))
        else:
            done[owner].append(box)

    for owner, task in enumerate(tasks):
        if len(task.marked.along):
            consider(owner, task)
    while waiting:
        has_room = sum(map(len, done)) + len(waiting) < most
        _, _, owner, box, halves = heapq.heappop(waiting)
        for half in halves if has_room else ():
            consider(owner, half)
        done[owner] += [] if has_room else [box]
    return [sorted(boxes, key=lambda box: box[:2]) for boxes in done]


def needed(boxes: Sequence[Box], marked: Places) -> Mask:
    """Which boxes stay when each goes whose marked points all lie in others, the least filled first."""
    held, kept = np.array([box.holds(marked) for box in boxes]), np.ones(len(boxes), bool)
    for number in np.argsort(held.sum(axis=1), kind="stable"):
        kept[number] = False
        kept[number] = not held[kept].any(axis=0).all()
    return kept
