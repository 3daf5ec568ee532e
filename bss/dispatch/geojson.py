"""The routes as GeoJSON (RFC 7946), which puts longitude before latitude."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from bss.dispatch.itinerary import DispatchLeg, leg_document
from bss.geometry import Position
from bss.scenario import Scenario

Document = dict[str, Any]


def routes_geojson(
    scenario: Scenario,
    days: Mapping[str, Sequence[DispatchLeg]],
    deferred: Sequence[Sequence[DispatchLeg]] = (),
) -> Document:
    """The depot, a line for each truck and stage, and a point for each stop, reloads too.

    Each route in `deferred`, which was only planned, is a line of its own kind, with no points.
    """
    features = [*_features(scenario, days), *(_line("only planned", legs) for legs in deferred)]
    return {"type": "FeatureCollection", "features": features}


def _features(scenario: Scenario, days: Mapping[str, Sequence[DispatchLeg]]) -> Iterator[Document]:
    yield _feature("Point", _point(scenario.depot), {"kind": "depot"})
    for truck, day in days.items():
        for _, legs in groupby(day, key=lambda leg: leg.stage):
            yield _line("route", list(legs))
        for leg in day:
            if leg.is_stop:
                about = {"kind": "stop", "truck": truck} | leg_document(scenario, leg)
                yield _feature("Point", _point(leg.destination), about)


def _line(kind: str, legs: Sequence[DispatchLeg]) -> Document:
    first, distance_m = legs[0], sum(leg.distance_m for leg in legs)
    about = {"kind": kind, "truck": first.truck, "stage": first.stage, "distance_m": distance_m}
    line = [_point(first.origin), *(_point(leg.destination) for leg in legs)]
    return _feature("LineString", line, about)


def _point(position: Position) -> list[float]:
    latitude, longitude = position
    return [longitude, latitude]


def _feature(shape: str, coordinates: object, properties: Document) -> Document:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
