"""Scenarios from the files that operators have: GBFS snapshots and trip histories.

Also stages from the field's benchmark files.
"""

from bss.importers.benchmarks import read_benchmark
from bss.importers.gbfs.snapshot import import_gbfs
from bss.importers.pace import Pace
from bss.importers.result import Imported
from bss.importers.trips.cleaning import Cleaning
from bss.importers.trips.history import TripHistory
from bss.importers.trips.reader import read_trips

__all__ = [
    "Cleaning",
    "Imported",
    "Pace",
    "TripHistory",
    "import_gbfs",
    "read_benchmark",
    "read_trips",
]
