"""The compiled steps of `milp.exact.arcs.walks`: one more stop for some labels, and dominance."""

from typing import NamedTuple

import numpy as np

from bss.arrays import Floats, Records
from bss.compiled import compiled
from bss.stops import (
    Terms,
    allowed_counts,
    earnings,
    loads_after,
    may_end,
    spare_min,
    stop_cost,
    stop_times,
)

MOST_COMPARISONS = 200_000_000
"""In one call, which cannot be interrupted."""

LABEL = np.dtype(
    [
        ("moved", "i8"),  # a digit for each station that may get another stop: its bikes so far
        ("unloaded", "i8"),  # since the truck set off, net
        ("low", "i8"),  # the truck's load may be anything from `low` to `high`
        ("high", "i8"),
        ("clock_min", "f8"),
        ("metres", "f8"),
        ("cost", "f8"),
        ("satisfaction", "f8"),
        ("hope", "f8"),  # the least value that the plan can have once it is whole
        ("number", "i8"),  # until it is kept, its parent's
        ("parent", "i8"),
        ("truck_class", "i4"),  # these three describe the last step; the depot ends a route
        ("node", "i4"),
        ("bikes", "i8"),
    ]
)
"""A partial plan."""


class Leg(NamedTuple):
    """A truck's way to its next node."""

    truck_class: int
    node: int
    minutes: float
    metres: float
    cost: float
    detour: float  # what it adds to a label's hope
    range_m: float
    capacity: int


class Service(NamedTuple):
    """What may happen at a node."""

    movable: int
    worth: Floats
    expected_min: float
    least_added: Floats  # to a plan's value, by the bikes that are left once so many have moved
    digit: int  # the place value of its bikes in `moved`; 0 if it has only one stop
    is_reload: bool
    is_first: bool
    is_last: bool
    may_move_none: bool


@compiled
def extend(
    terms: Terms,
    labels: Records,
    leg: Leg,
    service: Service,
    weights: tuple[float, float],
    cutoff: float,
    children: Records,
) -> int:
    """Write a child for each label and each amount that it may move. Returns how many."""
    size, sign, amount = 0, 1 if service.movable > 0 else -1, abs(service.movable)
    for label in labels:
        before = label.moved // service.digit % (amount + 1) if service.digit else 0
        if label.metres + leg.metres > leg.range_m or not (before or service.is_first):
            continue
        if service.is_reload:
            fewest, most = label.low - leg.capacity, label.high
        else:
            left = sign * (amount - before)
            fewest, most = allowed_counts(terms, left, label.low, label.high, leg.capacity)
            fewest, most = (fewest, most) if sign > 0 else (-most, -fewest)
        worth = service.worth[min(before, len(service.worth) - 1) :]
        for bikes in range(fewest, most + 1):
            count = abs(bikes)
            arrival, departure = stop_times(terms, label.clock_min, leg.minutes, count)
            if spare_min(terms, arrival, departure, 0.0) < 0 or not (
                count or service.may_move_none
            ):
                continue
            work = stop_cost(terms, 0.0, count)
            earned = earnings(terms, worth, service.expected_min, count, arrival)
            hope = label.hope + leg.detour + weights[1] * work - weights[0] * earned
            hope -= service.least_added[before]
            hope += 0.0 if service.is_last else service.least_added[before + count]
            if hope > cutoff:
                continue
            child, size = children[size], size + 1
            child.moved = label.moved + service.digit * (-before if service.is_last else count)
            child.unloaded, child.bikes, child.number = label.unloaded + bikes, bikes, label.number
            wanted = bikes if service.is_reload else sign * (amount - before)
            child.low, child.high = loads_after(
                terms, wanted, bikes, label.low, label.high, leg.capacity
            )
            child.clock_min, child.metres = departure, label.metres + leg.metres
            child.cost, child.satisfaction = (
                label.cost + leg.cost + work,
                label.satisfaction + earned,
            )
            child.hope, child.truck_class, child.node = hope, leg.truck_class, leg.node
    return size


@compiled
def go_home(terms: Terms, labels: Records, leg: Leg, cutoff: float, children: Records) -> int:
    """Write a child for each label whose route may end. Returns how many."""
    size = 0
    for label in labels:
        # The arrival was in time, or this label would not be here.
        fits = may_end(
            terms, 0.0, label.clock_min, leg.minutes, label.metres + leg.metres, leg.range_m
        )
        if fits and label.hope + leg.detour <= cutoff:
            child, size = children[size], size + 1
            child.moved, child.number = label.moved, label.number
            child.cost, child.satisfaction = label.cost + leg.cost, label.satisfaction
            child.hope, child.truck_class, child.node = (
                label.hope + leg.detour,
                leg.truck_class,
                leg.node,
            )
    return size


@compiled
def drop_dominated(labels: Records, minds_time: bool, minds_both: bool) -> tuple[int, int]:
    """Move the labels that no earlier one dominates to the front. Returns how many, and the steps.

    They come sorted by `moved` and `unloaded`, and then by value or, if `minds_both`, by cost.
    """
    size = first = steps = 0
    for row in range(len(labels)):
        if steps > MOST_COMPARISONS:
            break
        label = labels[row]
        if label.moved != labels[first].moved or label.unloaded != labels[first].unloaded:
            first = size
        is_dominated, rival = False, size
        while rival > first and not is_dominated:
            rival, steps = rival - 1, steps + 1
            other = labels[rival]
            is_dominated = (
                other.low <= label.low
                and other.high >= label.high
                and other.metres <= label.metres
                and (not minds_time or other.clock_min <= label.clock_min)
                and (not minds_both or other.satisfaction >= label.satisfaction - 1e-12)
            )
        if not is_dominated:
            labels[size] = label
            size += 1
    return size, steps
