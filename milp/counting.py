"""Stages that simple counting proves infeasible, before any search."""

from bss.stage import Stage


def cannot_be_served(stage: Stage) -> bool:
    """Whether every station must be served, and the fleet plainly cannot do that."""
    rules, trucks = stage.rules, stage.trucks
    if rules.visit != "all" or not stage.stations:
        return False
    if not trucks:
        return True
    if rules.amounts != "full":
        return False
    amounts = [station.movable for station in stage.stations]
    if max(map(abs, amounts)) / rules.max_stops > max(truck.capacity for truck in trucks):
        return True
    # Without reloads, what the stations gain comes from the trucks' loads, and the reverse.
    on_board = sum(truck.loads[1] for truck in trucks)
    room = sum(truck.capacity - truck.loads[0] for truck in trucks)
    return not rules.reload and not -room <= sum(amounts) <= on_board
