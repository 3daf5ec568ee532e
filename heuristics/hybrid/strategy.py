"""Where on the front the next round of work goes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bss.archive import TIE
from bss.arrays import Floats
from bss.stops import FREE
from heuristics.hybrid.elite import Elite, routes_of, tour_of
from heuristics.hybrid.giant_tour import GiantTourRun, only_cost_counts
from heuristics.hybrid.instance import Instance
from heuristics.hybrid.kernels.annealing import RUN
from heuristics.hybrid.kernels.routes import NODE
from heuristics.hybrid.pool import Indices, Pool
from heuristics.hybrid.recombination import PackingRun
from heuristics.hybrid.runs import Batch

MOST_RUNS = 5000
"""In one batch. Each run has a tour of its own, so more work makes runs longer instead."""

MOST_TOUR_RUNS = 20
WORK_PER_ARC = 30_000
"""A run with more work than this for each pair of stations gains less than a second run."""
SPARE_TRUCKS = 3

BEAM_WIDTH = 500
WORK_PER_BEAM_ENTRY = 200


@dataclass(frozen=True)
class Scales:
    """A typical stop. Weights and temperatures are multiples of these, so units do not matter."""

    earnings: float
    minutes: float
    leg_cost: float

    @property
    def slope(self) -> float:
        """The weight at which a stop just pays for the drive to it."""
        return self.earnings / self.leg_cost

    def unit(self, weight: Floats | float) -> Floats:
        """The size of the differences in value that a search with this weight must tell apart."""
        return np.minimum(weight * self.leg_cost, self.earnings)


def scales_of(instance: Instance, elite: Elite) -> Scales:
    """Measured on the most satisfying plan, or guessed from the stations until there is one."""
    arrays, stations = instance.arrays, instance.station_count
    terms, amounts = arrays.terms, np.abs(arrays.stations["movable"])
    per_bike = arrays.stations["most_earned"].sum() / max(amounts.sum(), 1)
    if len(elite) and elite.points[-1, 1] > 0:
        nodes = elite.tours[-1, :, NODE]
        legs = arrays.minutes[nodes[:-1], nodes[1:]][nodes[1:] < stations]
        bikes = elite.points[-1, 1] / per_bike / len(legs)
    else:
        nearest = instance.neighbours[:stations, 1:4]
        legs = np.take_along_axis(arrays.minutes[:stations], nearest, axis=1)
        bikes = amounts.mean()
    driving, handling = legs.mean() * terms.cost_per_min, bikes * terms.cost_per_bike
    # Any of these may be zero, or nearly so.
    return Scales(
        earnings=max(float(bikes * per_bike), TIE),
        minutes=max(float(legs.mean() + bikes * terms.handling_min), TIE),
        leg_cost=max(float(driving), float(handling) / 2, terms.fixed_cost / 1000, TIE),
    )


class Strategy:
    """Chooses runs and packings for the front as it stands."""

    def __init__(self, instance: Instance, elite: Elite, random: np.random.Generator) -> None:
        self.instance, self.elite, self.random = instance, elite, random
        self.scales = scales_of(instance, elite)

    def top_runs(self, work: float) -> Batch:
        """One run for the most satisfaction and the least cost at it: afresh, or from the best."""
        instance, elite, random = self.instance, self.elite, self.random
        afresh = not len(elite) or random.random() < 0.4
        tour = tour_of(instance, {}) if afresh else elite.tours[-1]
        # Some weight on cost keeps routes short, which leaves room for more stops.
        weight = self.scales.slope * 0.3 * 0.1 ** random.random(1) ** 2
        # Trading one station for another takes more heat than shortening the drive to all of them.
        serves_all = (
            instance.arrays.terms.visit_all
            or elite.top_stops(instance) > 0.95 * instance.station_count
        )
        hot = 1.0 if serves_all else 5 * 0.25 ** random.random() ** 2
        return self._batch(tour[np.newaxis], weight, np.inf, (hot, hot / 7), work)

    def hull_runs(self, work: float) -> Batch:
        """For the convex hull: each run weighs cost by the front's slope at its starting plan."""
        if len(self.elite) < 2:
            return self.top_runs(work)
        costs, count = self.elite.points[:, 0], 4
        targets = costs[0] + self._spread(count) * (costs[-1] - costs[0])
        rows = np.searchsorted(costs, targets, side="right") - 1
        weights = self._slopes(rows) * self._between(0.6, 1.2, count)
        return self._batch(self.elite.tours[rows], weights, np.inf, (0.5, 0.05), work)

    def budget_runs(self, work: float) -> Batch:
        """Hot runs under a budget, half of them afresh, for plans unlike any on the front."""
        size = len(self.elite)
        if size < 2:
            return self.top_runs(work)
        count = min(1 + int(work / (10_000 * self.elite.top_stops(self.instance))), MOST_RUNS)
        if self.instance.arrays.terms.visit_all:
            # No stop can be left out to meet a budget, so only the weight leads to cheap plans.
            places, weights = self._spread(count), self._between(0.1, 8, count)
        else:  # dear plans are the hard ones
            places, weights = np.sqrt(self._spread(count)), self._between(0.03, 0.5, count)
        rows = (places * size).astype(np.intp)
        tours = self.elite.tours[rows]
        tours[self.random.random(count) < 0.5] = tour_of(self.instance, {})
        batch = self._batch(tours, self.scales.slope * weights, self._budgets(rows), (5, 1), work)
        batch.runs["note_all"] = True
        return batch

    def gap_runs(self, work: float) -> Batch:
        """Pareto local search: a few steps to beat a plan, or to fit in between it and the next."""
        size, tour_length = self.elite.tours.shape[:2]
        if not size:
            return self.top_runs(work)
        count = min(1 + int(work / (6000 + 200 * tour_length)), MOST_RUNS)
        rows = self._spread_rows(count)
        starts = np.clip(rows + self.random.integers(-1, 3, count), 0, size - 1)
        weights = self.scales.slope * self._between(0.03, 0.7, count)
        return self._batch(self.elite.tours[starts], weights, self._budgets(rows), (0.3, 0.1), work)

    def giant_tour_runs(self, work: float) -> list[GiantTourRun]:
        """Runs for the cheapest plan that visits all: afresh, or from the cheapest so far."""
        instance, arrays, random = self.instance, self.instance.arrays, self.random
        count = min(1 + int(work / (WORK_PER_ARC * instance.station_count**2)), MOST_TOUR_RUNS)
        # A giant tour leaves free amounts at 0.
        weighs_earnings = arrays.terms.amounts != FREE and not only_cost_counts(arrays)
        runs = []
        for _ in range(count):
            routes, is_changed = self._fleet_to_tour()
            sequence = np.concatenate([*routes, [instance.depot]], dtype=np.int64)
            if is_changed or random.random() < 0.5:
                random.shuffle(sequence[1:-1])
                hot = self._between(0.12, 0.6, 1).item()
            else:
                hot = self._between(0.06, 0.25, 1).item()
            reward = 0.0
            if weighs_earnings and not is_changed and random.random() < 0.6:
                reward = self._reward()
            most_reward, seed = 2 * reward * self.scales.earnings, int(random.integers(2**63))
            runs.append(GiantTourRun(sequence, hot, reward, most_reward, work / count, seed))
        return runs

    def _reward(self) -> float:
        """The cost that a giant tour takes a unit of satisfaction to be worth."""
        return self._between(0.3, 2, 1).item() / self.scales.slope

    def _fleet_to_tour(self) -> tuple[list[list[int]], bool]:
        """Routes that begin with their truck's start, and whether they are just a heap of stops.

        They are the cheapest plan's, with a few idle trucks or, if trucks cost, none or one fewer.
        """
        instance, stations = self.instance, self.instance.station_count
        fleet = self.random.permutation(instance.truck_count).tolist()
        if not len(self.elite):
            return [*([stations + truck] for truck in fleet), list(range(stations))], True
        stops = routes_of(instance, self.elite.tours[0])
        routes = [[stations + truck, *stops[truck][:, NODE].tolist()] for truck in fleet]
        used = [route for route in routes if len(route) > 1]
        if len(used) > 1 and instance.arrays.terms.fixed_cost and self.random.random() < 0.5:
            # Any trucks will do, since the best few need not be among those that are used.
            starts = [route[:1] for route in (used if self.random.random() < 0.5 else routes)]
            return [*starts[: len(used) - 1], list(range(stations))], True
        if instance.arrays.terms.fixed_cost and self.random.random() < 0.7:
            return used, False  # a spare truck would be an easy way out of a tight route
        return used + [route for route in routes if len(route) == 1][:SPARE_TRUCKS], False

    def exchanges(self, pool: Pool, work: float) -> Indices:
        """The plans to try the pool's routes in: all, or as many as the work allows."""
        kinds = self.instance.arrays.trucks["kind"]
        each = 1000 + 3 * np.bincount(pool.routes["kind"], minlength=len(kinds))[kinds].sum()
        return self._spread_rows(min(int(work / each), len(self.elite)))

    def packings(self, pool: Pool, work: float, quiet_rounds: int) -> list[PackingRun]:
        """One for the top of the front, and others along it, as far as the work allows.

        When rounds stop finding plans, the beam widens to reach those far inside the convex hull.
        """
        fleet = np.arange(self.instance.truck_count)
        affordable = max(BEAM_WIDTH, int(work / WORK_PER_BEAM_ENTRY / len(fleet)))
        width = min(BEAM_WIDTH * 2 ** min(quiet_rounds, 4), affordable)
        each = 1e6 + 60 * len(pool.stations) + WORK_PER_BEAM_ENTRY * width * len(fleet)
        count = min(int(work / each + self.random.random()), 16)
        if not count or len(fleet) < 2:
            return []
        top = self._top_packing(fleet, width)
        packings = [top] if quiet_rounds < 2 or quiet_rounds % 4 == 0 or not len(self.elite) else []
        rows = self._spread_rows(count - len(packings) if len(self.elite) else 0)
        weights = self._slopes(rows) * self._between(0.5, 1, len(rows))
        for tour, weight in zip(self.elite.tours[rows], weights.tolist(), strict=True):
            used = np.flatnonzero([len(route) for route in routes_of(self.instance, tour)])
            # No weight leads to the plans just past a step of fixed cost, unless the fleet is set.
            is_set = 1 < len(used) <= 4 and self.random.random() < 0.7
            trucks, rebate = (
                (used, self.instance.arrays.terms.fixed_cost) if is_set else (fleet, 0.0)
            )
            packings.append(
                PackingRun(trucks, weight, rebate, float(self.scales.unit(weight)), width)
            )
        return packings

    def _top_packing(self, fleet: Indices, width: int) -> PackingRun:
        slope = self.scales.slope
        return PackingRun(fleet, slope / 100, 0.0, float(self.scales.unit(slope / 30)), width)

    def _batch(
        self,
        tours: NDArray[np.int32],
        weights: Floats,
        budgets: Floats | float,
        temperatures: tuple[Floats | float, float],
        work: float,
    ) -> Batch:
        """One run from each tour. The temperatures are multiples of the weight's unit."""
        instance, scales = self.instance, self.scales
        runs = np.zeros(len(tours), RUN)
        runs["tour"], runs["work"] = np.arange(len(tours)), work / len(tours)
        runs["weight"], runs["budget"] = weights, budgets
        # A truck's fixed cost is a wall that few steps can climb, so most runs do not weigh it.
        runs["rebate"] = instance.arrays.terms.fixed_cost * (self.random.random(len(tours)) < 0.7)
        runs["overrun_toll"], runs["overrun_weight"] = scales.earnings / 10, scales.slope
        runs["earning_rate"] = scales.earnings / scales.minutes
        runs["hot"], runs["cold"] = (each * scales.unit(weights) for each in temperatures)
        if instance.arrays.terms.visit_all:
            # More than any way of serving a station costs, a new truck included.
            dearest = instance.arrays.terms.fixed_cost + 10 * scales.leg_cost
            runs["visit_reward"] = 10 * (scales.earnings + (weights + scales.slope) * dearest)
        return Batch(runs, tours, int(self.random.integers(2**63)))

    def _budgets(self, rows: Indices) -> Floats:
        """For each plan, just short of the next one's cost: more satisfaction there is new."""
        return np.append(self.elite.points[1:, 0] - 2 * TIE, np.inf)[rows]

    def _slopes(self, rows: Indices) -> Floats:
        return self.elite.slopes(rows, self.scales.slope)

    def _between(self, low: float, high: float, count: int) -> Floats:
        """Random numbers, uniform in their logarithm."""
        return low * (high / low) ** self.random.random(count)

    def _spread(self, count: int) -> Floats:
        """One random number from each of `count` equal parts of [0, 1)."""
        return (np.arange(count) + self.random.random(count)) / count

    def _spread_rows(self, count: int) -> Indices:
        """Rows of the elite, evenly spread."""
        return (self._spread(count) * len(self.elite)).astype(np.intp)


class TotalStrategy(Strategy):
    """Chooses them for the least total, where a unit of cost weighs as one of satisfaction."""

    def top_runs(self, work: float) -> Batch:
        """One long run."""
        return self._runs(1, work)

    def hull_runs(self, work: float) -> Batch:
        """A few shorter ones."""
        return self._runs(4, work)

    def budget_runs(self, work: float) -> Batch:
        """As many as can each build a plan afresh. The total needs no budget."""
        stops = max(self.elite.top_stops(self.instance), 1)
        return self._runs(min(1 + int(work / (50_000 * stops)), MOST_RUNS), work)

    def _runs(self, count: int, work: float) -> Batch:
        """Afresh, or from one of the best plans."""
        elite, random = self.elite, self.random
        tours = np.repeat(tour_of(self.instance, {})[np.newaxis], count, axis=0)
        if len(elite):
            ranks = (random.random(count) ** 4 * len(elite)).astype(np.intp)
            resumes = random.random(count) < 0.6
            tours[resumes] = elite.tours[elite.by_total()[ranks[resumes]]]
        # A lighter weight leads to the stops that pay only together.
        weights = np.where(random.random(count) < 0.7, 1.0, self._between(0.3, 1, count))
        hot = self._between(0.5, 3, count)
        batch = self._batch(tours, weights, np.inf, (hot, 0.1), work)
        batch.runs["rebate"] *= random.random(count) < 0.5
        return batch

    def _reward(self) -> float:
        return 1.0

    def _top_packing(self, fleet: Indices, width: int) -> PackingRun:
        return PackingRun(fleet, 1.0, 0.0, float(self.scales.unit(1.0)), width)

    def _slopes(self, rows: Indices) -> Floats:
        return np.ones(len(rows))
