"""The colours of every picture. Solvers are warm and trucks cool, so that none means two things.

Each is a pair, for light and for dark paper. A shape, a dash or a label always goes with it.
"""

import re
from collections.abc import Iterable

SOLVER_COLOURS = (
    ("#1a2027", "#e8ecf0"),  # the reference's
    ("#bd5100", "#f59a45"),
    ("#b0308a", "#f08fd0"),
    ("#856a00", "#e8dc4a"),
    ("#63351f", "#c9a58c"),
    ("#c81e45", "#ff7d8f"),
)
TRUCK_COLOURS = (
    ("#0067a5", "#56b4e9"),
    ("#1b7a2e", "#5fd07a"),
    ("#7440c4", "#b9a0ff"),
    ("#007a80", "#45e0d8"),
    ("#1f2a70", "#8496f0"),
    ("#5c7300", "#b4d455"),
)


_KINDS = len(SOLVER_COLOURS) - 1  # of colour, and of mark
SOLVER_PENS = (
    (0, 0),
    *((1 + n, 1 + (n + lap) % _KINDS) for lap in range(_KINDS) for n in range(_KINDS)),
)
"""The numbers of each pen's colour and mark. When the colours come round, the marks move on."""


def solver_pen(index: int) -> int:
    """The pen of a solver, by its place from 0. Pen 0 is the reference's."""
    return 1 + index % (len(SOLVER_PENS) - 1)


def truck_pens(ids: Iterable[str]) -> dict[str, int]:
    """Each truck's pen. Numbered trucks, as a scenario's are, keep theirs when others go home.

    >>> truck_pens(["2", "3"]), truck_pens(["van", "3"])
    ({'2': 1, '3': 2}, {'van': 0, '3': 1})
    """
    places = {truck: place for place, truck in enumerate(dict.fromkeys(ids))}
    if all(re.fullmatch("[1-9][0-9]?", truck) for truck in places):
        places = {truck: int(truck) - 1 for truck in places}
    return {truck: place % len(TRUCK_COLOURS) for truck, place in places.items()}
