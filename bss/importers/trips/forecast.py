"""A forecast from earlier comparable days, and its error beside a naive forecast's."""

import statistics
from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

import numpy as np

from bss.importers.trips.tally import Counts

LOOK_BACK_DAYS = 56
DEFAULT_HISTORY_DAYS = 10
_FEWEST_TO_JUDGE = 100  # rentals a day, below which a quiet day may be chance


def is_weekend(day: date) -> bool:
    return day.weekday() >= 5


def comparable_days(day: date, rentals_on: Callable[[date], int], most: int) -> list[date]:
    """Earlier weekdays for a weekday, or weekend days for a weekend day; the latest first.

    A day with under half the usual rentals is a holiday, a storm or a gap in the files.
    """
    earlier = (day - timedelta(days) for days in range(1, max(LOOK_BACK_DAYS, 4 * most) + 1))
    totals = {other: rentals_on(other) for other in earlier if is_weekend(other) == is_weekend(day)}
    busy = [other for other, total in totals.items() if total]
    usual = statistics.median([totals[other] for other in busy[: 2 * most]] or [0])
    least = usual / 2 if usual >= _FEWEST_TO_JUDGE else 0
    return [other for other in busy if totals[other] >= least][:most]


def _errors(forecast: Counts, observed: Counts) -> dict[str, float]:
    """The mean absolute error and the root of the mean squared error, in bikes."""
    miss = forecast - observed
    return {"mae": float(np.abs(miss).mean()), "rmse": float(np.sqrt((miss**2).mean()))}


def forecast_report(
    day: date,
    days: list[date],
    earlier: list[Counts],
    forecast: Counts | None,
    observed: Counts | None,
) -> tuple[dict[str, Any], list[str]]:
    kind = "weekend day" if is_weekend(day) else "weekday"
    figures: dict[str, Any] = {"forecast_days": [str(other) for other in sorted(days)]}
    if forecast is None:
        return figures, [f"No forecast: the trips hold no {kind} in the weeks before {day}."]
    notes = [
        f"Forecast: the mean of {len(days)} earlier {kind}{'s' * (len(days) > 1)}, "
        f"{days[-1]} to {days[0]}."
    ]
    if observed is not None:
        ours, naive = (_errors(guess, observed[:, :, 1:]) for guess in (forecast, earlier[0]))
        figures |= {"forecast_error": ours, "naive_error": naive}
        notes.append(
            f"Forecast error, in bikes for a station and period: MAE {ours['mae']:.3f}, RMSE "
            f"{ours['rmse']:.3f}; naive (a copy of {days[0]}): MAE {naive['mae']:.3f}, RMSE "
            f"{naive['rmse']:.3f}."
        )
    return figures, notes
