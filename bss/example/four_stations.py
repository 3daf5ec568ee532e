"""A stage that is small enough to solve by hand: the twin of examples/four-stations.json."""

from bss.stage import Parameters, Stage, Station, Truck

_BLOCK_M = 400
_CORNERS = ((0, 0), (4, 1), (3, 0), (2, 1), (-1, 1))
"""Where the depot and the stations lie on a street grid."""


def example_stage() -> Stage:
    """The stage of the notebooks: four stations on a street grid, one truck, and 12 minutes.

    Returns
    -------
    Stage
        It has 14 feasible plans, of which 6 form the Pareto front.

    Examples
    --------
    >>> example_stage()
    <Stage 'four-stations': 4 stations, 1 truck, 12 minutes>
    """
    return Stage(
        name="four-stations",
        period_min=12,
        stations=(
            Station("A", 1, demand=2, bikes=3, docks=10, expected_min=30),
            Station("B", 2, demand=-4, bikes=8, docks=10, expected_min=30),
            Station("C", 3, demand=6, bikes=1, docks=20, expected_min=4),
            Station("D", 4, demand=4, bikes=3, docks=12, expected_min=30),
        ),
        trucks=(Truck("1", capacity=8, load=4),),
        distances_m=[
            [_BLOCK_M * (abs(x - u) + abs(y - v)) for u, v in _CORNERS] for x, y in _CORNERS
        ],
        parameters=Parameters(
            speed_m_per_min=_BLOCK_M,
            handling_min_per_bike=0.5,
            tardiness_min=4,
            fixed_cost=10,
            work_cost_per_min=1,
            travel_cost_per_min=1,
        ),
    )
