"""Trip tables reduced, as they stream by, to a few numbers for each trip."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from bss.errors import InputError
from bss.files.cells import decimal_mark, parse_number, words
from bss.files.table import usual_mark_for
from bss.geometry import metres_between
from bss.importers.trips.cleaning import TripBatch
from bss.importers.trips.columns import SIDES, metres_per_unit, seconds_per_unit
from bss.importers.trips.mentions import Sightings
from bss.importers.trips.rounding import rounding_step
from bss.importers.trips.stamps import Stamps, as_floats, parse_stamps
from bss.importers.trips.stream import TripTable
from bss.importers.zones import DAY_S, Seconds, instants

MOST_TRIPS = 100_000_000
DATE_ORDERS = ("day-first", "month-first")


@dataclass
class _UntimedBatch:
    """Trips whose times wait for the whole file to say which of day and month comes first."""

    stamps: dict[str, Stamps]
    duration: NDArray[np.float32]
    fields: dict[str, Any]


@dataclass
class TripReader:
    """Reads files one after another. `zone` is the city's, `data_zone` that of bare times."""

    zone: tzinfo | None
    data_zone: tzinfo | None
    date_order: str | None
    sightings: Sightings = field(default_factory=Sightings)
    notes: list[str] = field(default_factory=list)
    rows: int = 0
    has_offsets: bool = False

    def read(self, table: TripTable) -> Iterator[TripBatch]:
        """One file's trips, in batches."""
        evidence: dict[str, str] = {}
        batches = []
        for frame in table.frames:
            self.rows += frame.height
            if self.rows > MOST_TRIPS:
                raise InputError(f"{table.name}: more than the limit of {MOST_TRIPS:,} trips")
            if frame.height:
                batches.append(self._batch(table, frame, evidence))
        order = self._order(table.name, evidence)
        step_s = self._step(table.name, batches, order)
        self.notes += table.notes
        if "garbled" in evidence:
            self.notes.append(
                f"{table.name}: rows with an unreadable time are dropped as incomplete, "
                f"such as {evidence['garbled']}."
            )
        while batches:
            yield self._timed(table, batches.pop(0), order, step_s)

    def _batch(
        self, table: TripTable, frame: pl.DataFrame, evidence: dict[str, str]
    ) -> _UntimedBatch:
        stamps = {
            side: _stamps(frame, side, evidence)
            for side in SIDES
            if f"{side}_time" in table.headers
        }
        positions = {
            side: np.column_stack([_degrees(frame, f"{side}_{axis}") for axis in ("lat", "lon")])
            for side in SIDES
        }
        for position in positions.values():
            position[~position.any(axis=1) | ~(np.abs(position) <= (90, 180)).all(axis=1)] = np.nan
        ridden = _amounts(table, frame, "distance", must_be_clear=True)
        fields = {
            "origin": self.sightings.codes(frame, "start", positions["start"]),
            "destination": self.sightings.codes(frame, "end", positions["end"]),
            "ridden_m": ridden * metres_per_unit(table.headers.get("distance", "")),
            "straight_m": metres_between(positions["start"], positions["end"]).astype(np.float32),
            "is_ragged": frame["is_ragged"].to_numpy(),
            "fingerprint": frame["fingerprint"].to_numpy(),
        }
        duration = _amounts(table, frame, "duration", must_be_clear="end" not in stamps)
        return _UntimedBatch(stamps, duration, fields)

    def _order(self, name: str, evidence: dict[str, str]) -> str:
        if "unreadable" in evidence and "readable" not in evidence:
            raise InputError(
                f"{name}: {evidence['unreadable']} is not a date with a time, such as "
                "2024-05-31 08:00"
            )
        proven = [order for order in DATE_ORDERS if order in evidence]
        if self.date_order and proven and self.date_order not in proven:
            raise InputError(f"{name}: {evidence[proven[0]]} is not {self.date_order}")
        if self.date_order:
            return self.date_order
        if len(proven) == 2:
            raise InputError(
                f"{name}: {evidence['day-first']} has the day first, but "
                f"{evidence['month-first']} has the month first"
            )
        if not proven and "either" in evidence:
            raise InputError(
                f"{name}: {evidence['either']} could have the day or the month first, and no "
                "other row settles it; give --date-order day-first or --date-order month-first"
            )
        return (proven or DATE_ORDERS)[0]

    def _step(self, name: str, batches: list[_UntimedBatch], order: str) -> int:
        starts, ends = (
            [batch.stamps[side].walls(order) for batch in batches if side in batch.stamps]
            for side in SIDES
        )
        step_s = rounding_step(starts, ends) if batches else 0
        if step_s == DAY_S:
            raise InputError(f"{name}: the times are all midnight, so the file gives only dates")
        if step_s:
            whole = "hours" if step_s == 3600 else f"multiples of {step_s // 60} minutes"
            self.notes.append(
                f"Times are whole {whole}, so they are taken as rounded down, and each station's "
                f"rides are spread evenly over the {step_s // 60} minutes that follow."
            )
        return step_s

    def _timed(self, table: TripTable, batch: _UntimedBatch, order: str, step_s: int) -> TripBatch:
        def moments(side: str, fold: int = 0) -> Seconds:
            is_utc = {"utc", "gmt"} & set(words(table.headers[f"{side}_time"]))
            return self._instants(batch.stamps[side], order, bool(is_utc), fold)

        start = moments("start")
        unit = seconds_per_unit(table.headers.get("duration", ""))
        if "end" not in batch.stamps:
            if unit is None:
                raise InputError(
                    f"{table.name}: there is no end time, and {table.headers['duration']!r} does "
                    "not name its unit; end that column's name with sec or min"
                )
            seconds = batch.duration * unit
            return TripBatch(start, start + seconds, seconds, step_s, **batch.fields)
        end = moments("end")
        if (end < start).any():  # the clocks may have gone back during the ride
            end = np.where(end < start, moments("end", fold=1), end)
        # Stated durations are finer than times that are rounded to the minute.
        elapsed = np.where(end == start, step_s / 2, end - start)
        if not (step_s and unit):  # coarse times cannot overrule the header
            unit = _fitting_unit(batch.duration, end - start, step_s) or unit
        stated = batch.duration * (unit or np.nan)
        duration = np.where(np.isnan(stated), elapsed, stated)
        end = np.where(end < start, start + duration, end)
        if (np.abs(end - start - duration) > 1500).any():  # or before it, in the repeated hour
            later = moments("start", fold=1)
            start = np.where(
                abs(end - later - duration) < abs(end - start - duration), later, start
            )
        return TripBatch(start, end, duration.astype(np.float32), step_s, **batch.fields)

    def _instants(self, stamps: Stamps, order: str, is_utc: bool, fold: int) -> Seconds:
        walls = stamps.walls(order)
        self.has_offsets |= is_utc or stamps.offsets is not None
        if self.zone is None:
            return walls
        bare = instants(walls, UTC if is_utc else self.data_zone or self.zone, fold=fold)
        if stamps.offsets is None:
            return bare
        return np.where(np.isnan(stamps.offsets), bare, walls - stamps.offsets)


def _stamps(frame: pl.DataFrame, side: str, evidence: dict[str, str]) -> Stamps:
    """One side's times. The first cell of each kind goes into `evidence`, for messages."""
    texts = frame[f"{side}_time"]
    if f"{side}_date" in frame.columns:
        day = pl.col(f"{side}_date").str.replace(r"[T ]0?0:00(:00)?$", "")
        time = pl.col(f"{side}_time")
        is_bare = time.str.contains(r"^\d{1,2}:")
        texts = frame.select(pl.when(is_bare).then(day + " " + time).otherwise(time)).to_series()
    stamps = parse_stamps(texts)
    is_readable = ~np.isnan(np.fmax(stamps.day_first, stamps.month_first))
    kinds = {order: stamps.only(order) for order in DATE_ORDERS} | {"either": stamps.either()}
    kinds["garbled"] = ~is_readable & texts.is_not_null().to_numpy()
    if side == "start":
        kinds |= {"readable": is_readable, "unreadable": ~is_readable}
    for kind, rows in kinds.items():
        if kind not in evidence and rows.any():
            row = int(rows.argmax())
            evidence[kind] = f"{texts[row] or ''!r:.60} on line {frame['line'][row]}"
    return stamps


def _fitting_unit(durations: NDArray[np.float32], elapsed_s: Seconds, step_s: int) -> float | None:
    """The unit, in seconds, in which durations agree with the times of start and end."""
    usable = (durations > 0) & (elapsed_s >= 0 if step_s else elapsed_s > 0)
    if not usable.any():
        return None
    if step_s:  # rounded times tell only roughly how long a ride is
        usual_s = max(float(np.median(elapsed_s[usable])), step_s / 4)
        ratio, slack = usual_s / float(np.median(durations[usable])), 60**0.5
    else:
        ratio, slack = float(np.median(elapsed_s[usable] / durations[usable])), 2
    return next((unit for unit in (1, 60, 0.001) if 1 / slack < ratio / unit < slack), None)


def _degrees(frame: pl.DataFrame, role: str) -> NDArray[np.float64]:
    if role not in frame.columns:
        return np.full(frame.height, np.nan)
    return as_floats(frame[role].str.replace_many([",", "\N{MINUS SIGN}"], [".", "-"]))


def _amounts(
    table: TripTable, frame: pl.DataFrame, role: str, *, must_be_clear: bool
) -> NDArray[np.float32]:
    """A column of numbers, with NaN for a cell that holds none."""
    if role not in frame.columns:
        return np.broadcast_to(np.float32(np.nan), frame.height)
    texts = frame[role]
    cells = texts.filter(texts.str.contains("[^0-9]")).unique(maintain_order=True).to_list()
    mark = decimal_mark(cells) or usual_mark_for(cells, table.usual_mark)
    values, faults = dict.fromkeys(cells, np.nan), {}
    for cell in cells:
        try:
            values[cell] = parse_number(cell, mark)
        except InputError as error:
            faults[cell] = error
    # A stray word costs one trip its figure; an unclear mark or a word in most cells, every trip.
    doubtful = [cell for cell in faults if _is_number(cell) and mark is None]
    if 2 * texts.is_in(list(faults)).sum() > texts.count():
        doubtful += faults
    if must_be_clear and doubtful:
        line = frame["line"].filter(texts == doubtful[0])[0]
        place = f"{table.name}: line {line}, column {table.headers[role]}"
        raise InputError(f"{place}: {faults[doubtful[0]]}")
    numbers = texts.cast(pl.Float32, strict=False)
    if values:
        numbers = texts.replace_strict(values, default=numbers, return_dtype=pl.Float32)
    return numbers.fill_null(np.nan).to_numpy()


def _is_number(cell: str) -> bool:
    return cell.replace(",", "").replace(".", "").isdecimal()
