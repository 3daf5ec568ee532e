"""From a sequence to the plan that it stands for."""

import numpy as np

from bss.arrays import earnings_at
from bss.compiled import compiled
from bss.evaluation import Trip
from bss.stage import Stage
from bss.stops import allowed_counts, loads_after, may_end, route_cost, stop_times
from heuristics.evolution.encoding import Encoding, Genes
from heuristics.loading import drive_loaded

Score = tuple[float, float, float]
"""Cost, satisfaction, and the number of stations missed under `visit = all`."""

NOBODY = -1


@compiled
def decode(encoding: Encoding, sequence: Genes, served_by: Genes) -> Score:
    """Score a sequence, and note for each position the truck that serves it, or `NOBODY`.

    A truck takes its part in order. It passes over a station that the rules do not allow, and
    stops at an end mark. Last stops that add cost and earn nothing are left out.
    """
    arrays = encoding.arrays
    terms, stations = arrays.terms, arrays.stations
    for position in range(len(sequence)):
        served_by[position] = NOBODY
    cost = satisfaction = 0.0
    stops = position = 0
    for number in range(len(arrays.trucks)):
        truck = arrays.trucks[number]
        node, clock = np.uint64(len(stations) + number), truck.ready_min
        low, high = truck.least_load, truck.most_load
        driven_min = driven_m = earned = 0.0
        moved = route_stops = 0
        # The last point at which the route may end and is worth ending; at first, an idle truck.
        kept_cost, kept_earned, kept_stops, kept_end = truck.idle_cost, 0.0, 0, position
        has_ended = False
        while position < len(sequence):
            gene = sequence[position]
            position += 1
            if len(stations) <= gene < encoding.first_end_mark:
                break
            has_ended |= gene >= encoding.first_end_mark
            if has_ended:
                continue

            following = np.uint64(gene)  # unsigned, so numba does not test for a negative index
            station, leg_min = stations[following], arrays.minutes[node, following]
            if clock + leg_min > terms.latest_arrival_min:  # most are, so this comes first
                continue
            fewest, most = allowed_counts(terms, station.movable, low, high, truck.capacity)
            count = fewest if encoding.moves_fewest else most
            arrival, departure = stop_times(terms, clock, leg_min, count)
            so_far_m = driven_m + arrays.metres[node, following]
            least_m = so_far_m + station.least_home_m
            if fewest > most or not may_end(
                terms, arrival, departure, station.least_home_min, least_m, truck.range_m
            ):
                continue
            served_by[position - 1] = number
            bikes = count if station.movable > 0 else -count
            low, high = loads_after(terms, station.movable, bikes, low, high, truck.capacity)
            node, clock, driven_m = following, departure, so_far_m
            driven_min += leg_min
            moved += count
            route_stops += 1
            earned += earnings_at(arrays, gene, count, arrival)

            if encoding.by_metre:
                cost_here = route_cost(encoding.per_metre, driven_m, station.home_m, moved)
            else:
                cost_here = route_cost(terms, driven_min, station.home_min, moved)
            if (terms.visit_all or earned > kept_earned or cost_here < kept_cost) and may_end(
                terms, arrival, clock, station.home_min, driven_m + station.home_m, truck.range_m
            ):
                kept_cost, kept_earned = cost_here, earned
                kept_stops, kept_end = route_stops, position
        if kept_stops < route_stops:
            for dropped in range(kept_end, position):
                served_by[dropped] = NOBODY
        cost += kept_cost
        satisfaction += kept_earned
        stops += kept_stops
    missed = len(stations) - stops if terms.visit_all else 0
    return cost, satisfaction, float(missed)


def trips_of(stage: Stage, encoding: Encoding, sequence: Genes) -> list[Trip]:
    """Each truck's trip under a sequence."""
    served_by = np.empty_like(sequence)
    decode(encoding, sequence, served_by)
    trips = []
    for number, truck in enumerate(stage.trucks):
        stations = [stage.stations[gene] for gene in sequence[served_by == number].tolist()]
        quotas = [0 if encoding.moves_fewest else abs(station.movable) for station in stations]
        trips.append(drive_loaded(stage, truck, stations, quotas))
    return trips
