"""The routes as GeoJSON (RFC 7946), which puts longitude before latitude."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from bss.dispatch.itinerary import DispatchLeg, leg_document
from bss.geometry import Position
from bss.scenario import Scenario

Document = dict[str, Any]


def routes_geojson(scenario: Scenario, days: Mapping[str, Sequence[DispatchLeg]]) -> Document:
    """The depot, a line for each truck and stage, and a point for each stop, reloads too."""
    return {"type": "FeatureCollection", "features": list(_features(scenario, days))}


def _features(scenario: Scenario, days: Mapping[str, Sequence[DispatchLeg]]) -> Iterator[Document]:
    yield _feature("Point", _point(scenario.depot), {"kind": "depot"})
    for truck, day in days.items():
        for stage, group in groupby(day, key=lambda leg: leg.stage):
            legs = list(group)
            line = [_point(legs[0].origin), *(_point(leg.destination) for leg in legs)]
            distance_m = sum(leg.distance_m for leg in legs)
            about = {"kind": "route", "truck": truck, "stage": stage, "distance_m": distance_m}
            yield _feature("LineString", line, about)
        for leg in day:
            if leg.is_stop:
                about = {"kind": "stop", "truck": truck} | leg_document(scenario, leg)
                yield _feature("Point", _point(leg.destination), about)


def _point(position: Position) -> list[float]:
    latitude, longitude = position
    return [longitude, latitude]


def _feature(shape: str, coordinates: object, properties: Document) -> Document:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
