"""The paper's Table 5: riders served, against doing nothing."""

from collections.abc import Mapping
from dataclasses import dataclass

from bss.horizon.replay import Ledger
from bss.horizon.rolling import HorizonRun
from validate.render.blocks import Table
from validate.text import percent


@dataclass(frozen=True)
class Measures:
    """A column of Table 5. A request is a rental or a return; a rate with no base is None."""

    actual_demand: int
    served_users: int
    unmet_demand: int
    lost_rentals: int
    lost_returns: int
    served_increase_rate: float | None
    unmet_reduction_rate: float | None
    distance_m: float


def measures(ledger: Ledger, without_trucks: Ledger, distance_m: float = 0.0) -> Measures:
    """The measures of a horizon that ended in `ledger`."""
    served = ledger.served_rentals + ledger.served_returns
    served_anyway = without_trucks.served_rentals + without_trucks.served_returns
    saved = without_trucks.lost - ledger.lost
    return Measures(
        actual_demand=served + ledger.lost,
        served_users=served,
        unmet_demand=ledger.lost,
        lost_rentals=ledger.lost_rentals,
        lost_returns=ledger.lost_returns,
        served_increase_rate=saved / served_anyway if served_anyway else None,
        unmet_reduction_rate=saved / without_trucks.lost if without_trucks.lost else None,
        distance_m=distance_m,
    )


def measures_table(without_trucks: Ledger, horizons: Mapping[str, HorizonRun]) -> Table:
    """Table 5, with a column for doing nothing and one for each named horizon."""
    runs = [measures(run.ledger, without_trucks, run.distance_m) for run in horizons.values()]
    columns = [measures(without_trucks, without_trucks), *runs]
    return Table(
        ("measure", "no trucks", *horizons),
        [
            ("actual demand", *(column.actual_demand for column in columns)),
            ("served users", *(column.served_users for column in columns)),
            ("unmet demand", *(column.unmet_demand for column in columns)),
            ("of which rentals", *(column.lost_rentals for column in columns)),
            ("of which returns", *(column.lost_returns for column in columns)),
            ("increase in served users", "-", *(percent(r.served_increase_rate) for r in runs)),
            ("reduction in unmet demand", "-", *(percent(r.unmet_reduction_rate) for r in runs)),
            ("distance driven, km", "-", *(f"{run.distance_m / 1000:.2f}" for run in runs)),
        ],
    )
