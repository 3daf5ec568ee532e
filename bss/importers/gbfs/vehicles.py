"""Which of a GBFS system's vehicles are bikes."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bss.importers.gbfs.feeds import Record, find_feed, read_feed, records

_BIKE_FORMS = ("bicycle", "cargo_bicycle", "bike")


@dataclass(frozen=True)
class Vehicles:
    """The form factor of each type of vehicle. A type of no known form counts as a bike."""

    forms: dict[str, str]

    @classmethod
    def in_folder(cls, folder: Path) -> "Vehicles":
        path = find_feed(folder, "vehicle_types")
        types = records(path, read_feed(path), "vehicle_types") if path else []
        forms = {each.text("vehicle_type_id"): each.text("form_factor").lower() for each in types}
        return cls({kind: form for kind, form in forms.items() if form})

    @cached_property
    def others(self) -> set[str]:
        """The types that do not count. A system without bikes rebalances what it has."""
        others = {kind for kind, form in self.forms.items() if form not in _BIKE_FORMS}
        return others if len(others) < len(self.forms) else set()

    def for_bikes(self, record: Record, *names: str) -> int | None:
        """The sum of a count by type, such as of free docks, over the parts open to a bike."""
        parts = record.counts_by_type(*names)
        if not parts:
            return record.count(*names)
        return sum(count for kinds, count in parts if not kinds or set(kinds) - self.others)

    def stock(self, status: Record) -> tuple[int | None, int]:
        """A station's bikes, and its other vehicles."""
        total = status.count("num_bikes_available", "num_vehicles_available")
        typed = status.count("vehicle_types_available")
        if typed is None:
            return total, 0
        others = typed - (self.for_bikes(status, "vehicle_types_available") or 0)
        # Some feeds count scooters in the total, and some do not.
        return typed - others if total is None else min(total, max(total, typed) - others), others

    def notes(self, statuses: Iterable[Record]) -> list[str]:
        """What was not counted, and what was counted without being known as a bike."""
        by_form: Counter[str] = Counter()
        unknown: set[str] = set()
        for status in statuses:
            is_all_counted = self.stock(status)[0] == status.count("vehicle_types_available")
            for kinds, count in status.counts_by_type("vehicle_types_available"):
                for kind in kinds * bool(count):
                    if kind in self.others:
                        by_form[self.forms[kind]] += count
                    elif kind not in self.forms and (is_all_counted or self.forms):
                        unknown.add(kind)
        notes = []
        if self.forms and not set(self.forms.values()) & set(_BIKE_FORMS):
            forms = ", ".join(sorted(set(self.forms.values())))
            notes.append(f"The system has no bicycles, so its vehicles count as bikes: {forms}.")
        elif by_form:
            counts = ", ".join(f"{count:,} of type {form}" for form, count in by_form.most_common())
            notes.append(f"Vehicles that are not counted as bikes: {counts}.")
        if unknown and (self.forms or len(unknown) > 1):
            notes.append(
                f"Assumed: the vehicles of type {', '.join(sorted(unknown)):.100} are bikes, "
                "since no vehicle_types.json beside the feed describes them."
            )
        return notes
