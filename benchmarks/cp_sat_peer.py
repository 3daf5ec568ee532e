"""Static rebalancing as anyone would give it to CP-SAT: a multiple circuit, and a load a stop."""

from ortools.sat.python import cp_model

from bss import Front, Limits, Stage, evaluate
from bss.stage import DEPOT


def plain_cp_sat(stage: Stage, limits: Limits) -> Front:
    """On one thread. Station k must stand at location k, and distances must be whole numbers."""
    model, capacity = cp_model.CpModel(), stage.trucks[0].capacity
    bikes = {station.location: station.movable for station in stage.stations}
    # The load on leaving, such that the load on arriving fits the truck too.
    loads = {
        place: model.new_int_var(max(0, -moved), min(capacity, capacity - moved), "")
        for place, moved in bikes.items()
    }
    places = [DEPOT, *bikes]
    arcs = {(i, j): model.new_bool_var("") for i in places for j in places if i != j}
    model.add_multiple_circuit([(i, j, used) for (i, j), used in arcs.items()])
    for (i, j), used in arcs.items():
        if DEPOT not in (i, j):
            model.add(loads[j] == loads[i] - bikes[j]).only_enforce_if(used)
    model.minimize(sum(int(stage.distances_m[arc]) * used for arc, used in arcs.items()))

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.linearization_level = 2  # or a lone worker makes no routing cuts
    solver.parameters.max_time_in_seconds = limits.time_limit_s
    status = solver.solve(model)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Front(stage.name, "CP-SAT", False, (), solver.wall_time)
    chosen = [arc for arc, used in arcs.items() if solver.value(used)]
    following, routes = dict(chosen), []
    for place in (j for i, j in chosen if i == DEPOT):
        routes.append([])
        while place != DEPOT:
            routes[-1].append(stage.stations[place - 1].id)
            place = following[place]
    plan = evaluate(stage, {t.id: stops for t, stops in zip(stage.trucks, routes, strict=False)})
    bound = ((solver.best_objective_bound, plan.satisfaction),)
    return Front(stage.name, "CP-SAT", status == cp_model.OPTIMAL, (plan,), solver.wall_time, bound)
