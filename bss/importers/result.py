"""What every importer ends with: a depot, a fleet, and an account of what it did."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from bss.errors import InputError
from bss.files.disk import FilePath, read_bytes, read_text, write_file, write_json
from bss.files.distances import read_ways
from bss.files.folder import opens_with, written_together
from bss.files.plausibility import DISTANCE
from bss.files.scenario_writer import SCENARIO_FILES, write_scenario
from bss.files.table import write_table
from bss.geometry import Position, great_circle_matrix
from bss.importers.pace import Pace, at_pace, pace_note
from bss.scenario import Fleet, Scenario, Site

IMPORT_FORMAT = "bss-import/1"
STATIONS_PER_TRUCK = 60  # the paper has 3 trucks for 164 stations
MOST_DEFAULT_TRUCKS = 6
MOST_SAVED_STATIONS = 7_000  # a larger matrix, as text, can pass the limit on a file's size

_TURNOVER_COLUMNS = (
    "station_id",
    "docks",
    "rentals",
    "returns",
    "rental_turnover",
    "return_turnover",
)
_OPENINGS = {
    "import.json": rb'\{\s*"format": "bss-import/',
    "turnover.csv": ",".join(_TURNOVER_COLUMNS).encode(),
}
_ROADS_COPY = "distances.source"
_OUTPUTS = (*SCENARIO_FILES, "turnover.csv", "import.json")


@dataclass(frozen=True)
class Imported:
    """A scenario, and an account of how an importer made it.

    Attributes
    ----------
    scenario
        The result.
    notes
        Sentences on what was dropped, left out and assumed.
    left_out
        The reason why each missing station was left out, by its id.
    sources
        The files that were read, which `write` never replaces.
    figures
        The notes' numbers, under the keys of ``import.json``.
    turnover
        The rows of ``turnover.csv``; only trips give any.

    Examples
    --------
    >>> from bss.importers import import_gbfs
    >>> imported = import_gbfs("examples/town/gbfs").with_roads("examples/town/roads.csv")
    >>> imported.notes[-1]
    'Distances are by road, from roads.csv.'
    """

    scenario: Scenario
    notes: tuple[str, ...]
    left_out: Mapping[str, str]
    sources: tuple[FilePath, ...]
    figures: Mapping[str, Any] = field(default_factory=dict)
    turnover: tuple[tuple[str, int, int, int, float, float], ...] = field(default=(), repr=False)
    _roads: tuple[FilePath, str | None] | None = field(default=None, repr=False)
    _pace: Pace | None = field(default=None, repr=False)

    def with_roads(self, path: FilePath, encoding: str | None = None) -> "Imported":
        """Add road distances.

        Parameters
        ----------
        path
            A matrix, a router's reply, or a road graph, in metres.
        encoding
            That of a table which is not Unicode.

        Returns
        -------
        Imported
            A copy with those distances. Any doubts about them are among its notes. A speed that
            was assumed for straight lines becomes that for roads.
        """
        depot, sites = self.scenario.depot, self.scenario.sites
        distances, doubts = read_ways(path, depot, sites, encoding, DISTANCE)
        scenario, before = replace(self.scenario, distances_m=distances), pace_note(self.scenario)
        if self._pace is not None and before in self.notes:  # else the caller has set another
            scenario = at_pace(scenario, self._pace)
        notes = [pace_note(scenario) if note == before else note for note in self.notes]
        notes += [f"Distances are by road, from {Path(path).name}."]
        notes += [f"Warning: {doubt}." for doubt in doubts]
        return replace(
            self,
            scenario=scenario,
            notes=tuple(notes),
            sources=(*self.sources, path),
            _roads=(path, encoding) if len(sites) > MOST_SAVED_STATIONS else None,
        )

    def write(self, folder: FilePath) -> Path:
        """Write the scenario, its tables and ``import.json``: all of them, or none.

        Parameters
        ----------
        folder
            It is created if need be. A scenario file that changes is kept as ``NAME.bak``.

        Returns
        -------
        pathlib.Path
            The path of ``scenario.toml``.
        """
        sources = [source for source in self.sources if Path(source).exists()]
        for target in (Path(folder, name) for name in _OUTPUTS):
            if target.exists() and any(map(target.samefile, sources)):
                raise InputError(f"{target} is an input and would be replaced; use another folder")
        report = {"format": IMPORT_FORMAT, "stations": len(self.scenario.sites), **self.figures}
        report |= {"notes": self.notes, "left_out": dict(self.left_out)}
        own = [
            name for name, opening in _OPENINGS.items() if opens_with(Path(folder, name), opening)
        ]
        with written_together(folder, own) as draft:
            self._write_scenario(draft)
            if self.turnover or "turnover.csv" in own:  # not an earlier import's
                write_table(draft / "turnover.csv", _TURNOVER_COLUMNS, self.turnover)
            write_json(draft / "import.json", report)
        return Path(folder, "scenario.toml")

    def _write_scenario(self, folder: Path) -> None:
        """Where the matrix is too large to save, the scenario names a copy of its source."""
        if self._roads is None:
            write_scenario(self.scenario, folder, notes=self.notes)
            return
        source, encoding = self._roads
        write_file(folder / _ROADS_COPY, read_bytes(source))
        path = write_scenario(replace(self.scenario, distances_m=None), folder, notes=self.notes)
        keys = {"distances": _ROADS_COPY, "encoding": encoding}
        opening = tomlkit.dumps({key: value for key, value in keys.items() if value})
        write_file(path, [opening, "\n", read_text(path)])


def depot_and_fleet(
    frame: Scenario, sites: Sequence[Site], depot: Position | None, in_need: Sequence[Site] = ()
) -> tuple[Position, Fleet, list[str]]:
    """A depot and a fleet that suit the stations and the frame's times, and notes that say so."""
    trucks = min(MOST_DEFAULT_TRUCKS, math.ceil(len(sites) / STATIONS_PER_TRUCK))
    # The paper's range is for its horizon of one hour.
    range_m = Fleet.range_m * max(1, math.ceil(frame.horizon_min / Scenario.horizon_min))
    # Half a load lets a truck begin with a pickup or with a delivery.
    fleet = Fleet(trucks=(trucks,), capacity=(60,), load=(30,), range_m=range_m)
    notes = [
        f"Assumed: a fleet of {trucks}, each truck carrying 30 bikes of 60, "
        f"with a range of {range_m / 1000:g} km.",
        pace_note(frame),
    ]
    if depot is None:
        centre = _most_central(sites)
        reach_m = frame.parameters.speed_m_per_min * (frame.plan_min - frame.parameters.stop_min)
        # In a scattered system, trucks that wait at the centre could never help anyone.
        if (
            in_need
            and great_circle_matrix([centre.position], [site.position for site in in_need]).min()
            > 0.8 * reach_m
        ):
            centre = _most_central(in_need)
        depot = centre.position
        notes.append(f"Assumed: the depot is at a central station, {centre.name or centre.id}.")
    away = great_circle_matrix([depot], [site.position for site in sites])[0]
    if beyond := int((2 * away > fleet.range_m).sum()):
        notes.append(
            f"Out of the trucks' range, at over {fleet.range_m / 2000:g} km from the depot: "
            f"{beyond:,} of the stations."
        )
    return depot, fleet, notes


def _most_central(sites: Sequence[Site]) -> Site:
    """The station nearest to the others. Unlike their mean, it is never between two towns."""
    positions = [site.position for site in sites]
    sample = positions[:: math.ceil(len(positions) / 300)]
    return sites[int(np.argmin(great_circle_matrix(positions, sample).sum(axis=1)))]


def by_reason(verb: str, reasons: Iterable[tuple[str, str]]) -> list[str]:
    """One sentence for each reason, naming the first few stations."""
    groups = defaultdict(list)
    for station, reason in dict.fromkeys(reasons):
        groups[reason].append(station)
    return [
        f"{verb} {len(ids):,} station{'s' * (len(ids) > 1)}: {reason} ({first_few(ids)})."
        for reason, ids in groups.items()
    ]


def first_few(ids: Sequence[str]) -> str:
    return ", ".join(ids[:4]) + ", ..." * (len(ids) > 4)
