"""`bss import trips` on one and on ten times the Toronto month: time and peak memory."""

import argparse
import gzip
import json
import re
import tempfile
from datetime import date, timedelta
from functools import cache
from pathlib import Path

from benchmarks.command import run_bss
from benchmarks.common import print_table, shared


def write_months(month: Path, target: Path, copies: int) -> None:
    """The month again and again, each copy five weeks earlier and with trip ids of its own."""

    @cache
    def moved(day: str, copy: int) -> str:
        return str(date.fromisoformat(day) - timedelta(weeks=5 * copy))

    with gzip.open(target, "wt", encoding="utf-8", compresslevel=1) as out:
        for copy in range(copies):
            with gzip.open(month, "rt", encoding="utf-8") as lines:
                header = next(lines)
                out.write("" if copy else header)
                for line in lines:
                    parts = re.split(r"(\d{4}-\d\d-\d\d)", line)
                    parts[1::2] = [moved(day, copy) for day in parts[1::2]]
                    out.write(f"{copy}{''.join(parts)}")


def measure(trips: Path, out: Path) -> tuple[int, float, float, float]:
    """Trips read, seconds on the clock and on the processors, and megabytes at the peak."""
    stations = shared("data/trips/toronto/station_information_2025-03.json")
    when = ["--date", "2023-12-13", "--start", "08:00", "--timezone", "America/Toronto"]
    usage = run_bss("import", "trips", trips, "--stations", stations, *when, "--out", out)
    rows = json.loads((out / "import.json").read_text(encoding="utf-8"))["trips_read"]
    return rows, usage.seconds, usage.processor_seconds, usage.peak_mb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, nargs="+", default=[1, 10], help="months to import")
    sizes = parser.parse_args().copies
    month = shared("data/trips/toronto/trips_2023-12.csv.gz")
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for copies in sizes:
            trips = Path(folder, "trips.csv.gz")
            write_months(month, trips, copies)
            results.append(measure(trips, Path(folder, "out")))
    first_rows, first_seconds, _, _ = results[0]
    print_table(
        "Importing trips",
        ["Trips", "Size", "Seconds", "CPU seconds", "Time", "Peak MB"],
        [
            [
                f"{rows:,}",
                f"{rows / first_rows:.1f}×",
                f"{seconds:.1f}",
                f"{cpu_seconds:.1f}",
                f"{seconds / first_seconds:.1f}×",
                f"{peak_mb:.0f}",
            ]
            for rows, seconds, cpu_seconds, peak_mb in results
        ],
    )


if __name__ == "__main__":
    main()
