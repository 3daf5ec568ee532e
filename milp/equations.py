"""The strong model: equations (1)-(15), (30) and (31) of the paper, one function each.

The paper multiplies x by loads and times. Here the load is an index of x (see `milp.network`),
and time is a flow that is zero on every link that is not driven, so the products disappear. Where
the load does not decide the amount, it is a flow too. A free amount is a whole variable.
(13), x is binary, stands with the other declarations in `milp.variables`.
"""

import math
from collections import defaultdict
from itertools import pairwise

import pulp

from bss.solver import Clock
from bss.stage import DEFAULT_RANGE_M, DEPOT, Stage, Station
from bss.stops import bike_earnings, earnings, stop_cost
from milp.network import MARGIN_KM, Arc, chooses_amounts, instant_min
from milp.program import Amount, Leg, PlanPart, Program, Rows, place, total
from milp.variables import Variables, link_name

SMALL = 1e-3
"""A coefficient that may be rounded up is at least this, to keep clear of CBC's tolerances."""


def eq01_cost(model: Variables) -> pulp.LpAffineExpression:
    """(1): driving, trucks used, and handling."""
    terms = model.stage.terms

    def price(arc: Arc) -> float:
        if arc.head is None:
            return terms.cost_per_home_min * arc.travel_min
        return stop_cost(terms, arc.travel_min, 0 if model.is_free else arc.most)

    cost = model.sum(model.in_time(model.arcs), price)
    if model.is_free:
        cost += terms.cost_per_bike * model.all_moved
    for trucks, used in zip(model.fleets, model.y, strict=True):
        _, home_min = model.stage.leg(trucks[0].start, DEPOT)
        cost += terms.fixed_cost * used + terms.cost_per_home_min * home_min * (len(trucks) - used)
    return cost


def eq02_satisfaction(model: Variables) -> pulp.LpAffineExpression:
    """(2): g for each satisfied bike."""
    return model.stage.parameters.profit_per_bike * pulp.lpSum(model.w)


def eq03_period(model: Variables) -> Rows:
    """(3): a truck sets off along a link early enough to keep within the period."""
    for link, arcs in model.along.items():
        yield link_name(link), model.departure[link] <= model.sum(arcs, lambda arc: arc.latest_min)


def eq04_amount(model: Variables) -> Rows:
    """(4): an arc knows the amount that its load allows. A free amount has binaries of its own."""
    for i, _ in model.stations:
        yield place(i), model.amount[i] == model.sign(i) * total(model.moves[i].items())


def eq04_choice(model: Variables) -> Rows:
    """(4) under `amounts = free`: a stop has one amount, and no more than its arc allows."""
    for i, _ in model.stations if model.is_free else ():
        chosen, served = pulp.lpSum(model.moves[i].keys()), model.served[i]
        may_idle = model.stage.rules.visit == "all"
        yield f"{place(i)}_one", chosen <= served if may_idle else chosen == served
        yield f"{place(i)}_most", model.moved(i) <= model.sum(model.into[i], lambda arc: arc.most)
    if model.is_free:
        yield "all", model.all_moved == pulp.lpSum(model.moved(i) for i, _ in model.stations)


def eq05_load_on_leaving(model: Variables) -> Rows:
    """(5): the load that leaves is the load that came, less the amount."""
    for i, _ in model.stations:
        came, leaves = model.carried(model.into[i]), model.carried(model.out_of[i])
        yield place(i), leaves == came - model.amount[i]


def eq06_load_on_arrival(model: Variables) -> Rows:
    """(6): a truck that has q bikes after a stop drives on with q bikes, as the same truck."""
    for i, _ in model.stations:
        balance = defaultdict(list)
        for arc in model.into[i]:
            balance[arc.fleet, arc.target[1]].append((model.x[arc], 1))
        for arc in model.out_of[i]:
            balance[arc.fleet, arc.load].append((model.x[arc], -1))
        for (k, load), terms in balance.items():
            yield f"k{k + 1}_{place(i)}{'' if load is None else f'_q{load}'}", total(terms) == 0


def eq06_load_fits(model: Variables) -> Rows:
    """(6), where the load is a flow: it fits the truck before and after the work ahead."""
    for key, load in model.load.items():
        arcs = model.sharing_load[key]
        yield f"{key}_least", load >= model.sum(arcs, lambda arc: arc.loads[0])
        yield f"{key}_most", load <= model.sum(arcs, lambda arc: arc.loads[1])


def eq07_stock_on_arrival(station: Station) -> int:
    """(7): a truck finds the stock that the stage began with. It is a number, and needs no row."""
    return station.bikes


def eq08_stock_on_leaving(model: Variables) -> Rows:
    """(8): a delivery adds to the station's stock."""
    for i, station in model.stations:
        yield place(i), model.stock[i] == eq07_stock_on_arrival(station) + model.amount[i]


def eq09_arrival(model: Variables) -> Rows:
    """(9): arrival is the last departure plus the drive. A first arc leaves at a known time."""
    for j, _ in model.stations:
        left = total((model.departure[i, j], 1) for i, _ in model.stations if (i, j) in model.along)
        started = model.sum(model.into[j], lambda arc: arc.earliest_min if arc.tail is None else 0)
        drove = model.sum(model.into[j], lambda arc: arc.travel_min)
        yield place(j), model.arrival[j] == left + started + drove


def eq09_earliest(model: Variables) -> Rows:
    """Implied by (9), but not in the relaxation: nobody leaves before they can have come."""
    for link, arcs in model.along.items():
        earliest = model.sum(arcs, lambda arc: arc.earliest_min)
        yield link_name(link), model.departure[link] >= earliest


def eq09_order(model: Variables) -> Rows:
    """Rising times rule out loops, unless a loop takes no time. There, number the stops."""
    count = len(model.stations)
    order = [model.new(f"order_{place(i)}", 1, count) for i, _ in model.stations]
    for (i, j), arcs in model.along.items():
        instant = [
            arc for arc in arcs if arc.travel_min + arc.work_min < instant_min(arc.latest_min)
        ]
        if instant and j is not None:
            yield link_name((i, j)), order[j] >= order[i] + 1 - count * (1 - model.sum(instant))


def eq10_departure(model: Variables) -> Rows:
    """(10): departure is arrival plus handling."""
    handling = model.stage.parameters.handling_min_per_bike
    for i, _ in model.stations:
        heads = dict.fromkeys(arc.head for arc in model.out_of[i])
        leaves = total((model.departure[i, j], 1) for j in heads)
        yield place(i), leaves == model.arrival[i] + handling * model.moved(i)


def eq11_leave_once(model: Variables) -> Rows:
    """(11): one truck leaves a served station. Under `visit = all`, every station is served."""
    for i, _ in model.stations:
        yield place(i), model.sum(model.out_of[i]) == model.served[i]
        if model.stage.rules.visit == "all":
            yield f"{place(i)}_required", model.served[i] == 1


def eq12_enter_once(model: Variables) -> Rows:
    """(12): one truck enters a served station."""
    for i, _ in model.stations:
        yield place(i), model.sum(model.into[i]) == model.served[i]


def eq14_trucks_used(model: Variables) -> Rows:
    """(14): y counts the fleet's trucks that leave their start."""
    for k, used in enumerate(model.y):
        firsts = (arc for arc in model.arcs if arc.fleet == k and arc.tail is None)
        yield f"k{k + 1}", used == model.sum(firsts)


def eq15_range(model: Variables) -> Rows:
    """(15), in kilometres, with the way home. A fleet of several trucks has range to spare."""
    for k, trucks in enumerate(model.fleets):
        if math.isinf(trucks[0].range_m):
            continue
        arcs = [arc for arc in model.arcs if arc.fleet == k]
        longest_m = (len(model.stations) + 1) * max((arc.metres for arc in arcs), default=0)
        # A range that is out of all reach would only be a huge coefficient.
        range_km = min(trucks[0].range_m, max(longest_m, DEFAULT_RANGE_M)) / 1000 + MARGIN_KM
        yield f"k{k + 1}", model.sum(arcs, lambda arc: arc.metres / 1000) <= range_km * model.y[k]


def eq30_lateness(model: Variables) -> Rows:
    """(30): a bike that earns gets at most 1, and at most (accepted - its time) / Δ.

    Past the accepted time that slope is negative, so a binary lets the bike earn nothing instead.
    """
    parameters = model.stage.parameters
    handling, tardiness = parameters.handling_min_per_bike, parameters.tardiness_min
    for i, station in model.stations:
        latest = model.latest_arrival_min(i)
        for bike in model.late[i]:
            arrive_by = station.expected_min + tardiness - bike.rank * handling
            # Any later time will do as well, and a near miss would leave a tiny coefficient.
            big_m = arrive_by + SMALL if 0 < abs(latest - arrive_by) < SMALL else latest
            limit = arrive_by * bike.earns + big_m * (model.served[i] - bike.earns)
            label = f"{place(i)}_b{bike.rank}"
            yield f"{label}_flat", bike.share <= bike.earns
            yield f"{label}_slope", tardiness * bike.share + model.arrival[i] <= limit


def eq31_bikes(model: Variables) -> Rows:
    """(31): w adds up the satisfaction of the bikes that are moved, each times its worth."""
    for i, _ in model.stations:
        late = model.late[i]
        shares = total((bike.share, bike.worth) for bike in late)
        yield place(i), model.w[i] == model.on_time(i) + shares
        if late:
            punctual = total((x, min(n, model.punctual[i])) for x, n in model.moves[i].items())
            earning = total((bike.earns, bike.count) for bike in late)
            yield f"{place(i)}_moved", punctual + earning <= model.moved(i)
        for bike, following in pairwise(late):
            yield f"{place(i)}_b{following.rank}_in_turn", following.earns <= bike.earns


def eq31_at_best(model: Variables) -> Rows:
    """Implied by (31), but not in the relaxation: no stop earns more than if reached earliest."""
    for i, _ in model.stations:
        if model.late[i]:
            best = model.sum(model.into[i], lambda arc: _satisfied_at_best(model.stage, arc))
            yield place(i), model.w[i] <= best


def eq31_bike_at_best(model: Variables) -> Rows:
    """Likewise for each bike, where an arc does not know how many there are."""
    without_g = model.stage.terms._replace(profit=1.0)
    for i, station in model.stations if model.is_free else ():
        arrivals = {model.x[arc]: arc.earliest_min + arc.travel_min for arc in model.into[i]}
        for bike in model.late[i]:
            best = {
                x: max(SMALL, bike_earnings(without_g, [1], station.expected_min, bike.rank, time))
                for x, time in arrivals.items()
            }
            label = f"{place(i)}_b{bike.rank}"
            yield f"{label}_arc", bike.share <= total(best.items())
            yield f"{label}_earns", bike.share <= max(best.values()) * bike.earns


def _satisfied_at_best(stage: Stage, arc: Arc) -> float:
    assert arc.head is not None
    station, arrival_min = stage.stations[arc.head], arc.earliest_min + arc.travel_min
    without_g = stage.terms._replace(profit=1.0)
    return earnings(without_g, station.worth, station.expected_min, arc.most, arrival_min)


CONSTRAINTS = (
    eq03_period,
    eq04_amount,
    eq04_choice,
    eq05_load_on_leaving,
    eq06_load_on_arrival,
    eq06_load_fits,
    eq08_stock_on_leaving,
    eq09_arrival,
    eq09_earliest,
    eq09_order,
    eq10_departure,
    eq11_leave_once,
    eq12_enter_once,
    eq14_trucks_used,
    eq15_range,
    eq30_lateness,
    eq31_bikes,
    eq31_at_best,
    eq31_bike_at_best,
)


def strong_program(stage: Stage, clock: Clock) -> Program:
    """The model that the `milp` solver solves. Raises `TimeoutError` when the clock runs out."""
    model = Variables(stage, clock)
    choices: dict[PlanPart, list[pulp.LpVariable]] = defaultdict(list)
    for arc, binary in clock.in_time(model.x.items()):
        choices[Leg(arc.fleet, arc.tail, arc.head)].append(binary)
    for i, _ in model.stations if chooses_amounts(stage) else ():
        for binary, count in model.moves[i].items():
            if count:
                choices[Amount(i, model.sign(i) * count)].append(binary)
    program = Program(stage, model.fleets, choices, eq01_cost(model), eq02_satisfaction(model))
    program.branch_first = model.branching_order()
    program.sizes, program.unknowns = model.sizes(), model
    program.add(CONSTRAINTS, model, clock)
    return program
