"""Draw the pictures of docs/tutorial.md: `python docs/images/tutorial.py`."""

import itertools
import runpy
from pathlib import Path

import matplotlib.pyplot as plt

from bss import evaluate, is_feasible, read_stage
from bss.evaluation import station_ids
from bss.front import pareto_plans
from milp.sweep import solve_milp

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parent.parent / "examples"
STAGE = read_stage(EXAMPLES / "four-stations.json")
BLOCKS = {"depot": (0, 0), "A": (4, 1), "B": (3, 0), "C": (2, 1), "D": (-1, 1)}
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#777777"
PAPER = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
STYLE = {"text.color": "#222222", "axes.spines.top": False, "axes.spines.right": False}
plt.rcParams.update(STYLE | {"svg.fonttype": "none", "svg.hashsalt": "bss", "font.size": 10})


def label(axes, text, point, offset, **style):
    axes.annotate(text, point, offset, textcoords="offset points", **{"ha": "center"} | style)


def route_name(plan):
    return "".join(station_ids(plan).get("1", [])) or "none"


def draw_map(axes):
    for x in range(-1, 5):
        axes.plot([x, x], [0, 1], color="#dddddd")
    for y in (0, 1):
        axes.plot([-1, 4], [y, y], color="#dddddd")
    path = [(0, 0), (0, 1), (2, 1), (2, 0), (3, 0), (4, 0), (4, 1)]
    for tail, head in itertools.pairwise(path):
        arrow = {"arrowstyle": "-|>", "color": BLUE, "lw": 2, "shrinkA": 11, "shrinkB": 11}
        arrow |= {key: 0 for key, end in (("shrinkA", tail), ("shrinkB", head)) if turn(end)}
        axes.annotate(
            "", head, tail, arrowprops=arrow | ({"arrowstyle": "-"} if turn(head) else {})
        )
    axes.plot(0, 0, "s", color="#222222", markersize=14)
    label(axes, "depot: 4 bikes on board", (0, 0), (0, -24))
    for station in STAGE.stations:
        point, delivery = BLOCKS[station.id], station.demand > 0
        axes.plot(*point, "o", color="white", markeredgecolor="#222222", markersize=20)
        label(axes, station.id, point, (0, 0), va="center_baseline", weight="bold")
        text = f"wants {station.demand}" if delivery else f"{-station.demand} too many"
        if station.expected_min < STAGE.period_min:
            text += f" by minute {station.expected_min:g}"
        label(axes, text, point, (0, 16 if point[1] else -24))
    axes.set(xlim=(-1.5, 4.5), ylim=(-0.45, 1.45), aspect="equal")
    axes.axis("off")


def turn(point):
    return point not in BLOCKS.values()


def draw_lateness(axes):
    axes.plot([0, 4, 8, 12], [1, 1, 0, 0], color=GREY)
    for stops, colour, marker, place in ((["C"], BLUE, "o", 0.9), (["B", "C"], ORANGE, "s", 0.3)):
        stop = evaluate(STAGE, {"1": stops}).routes[0].stops[-1]
        times = [stop.arrival_min + 0.5 * bike for bike in range(1, stop.bikes + 1)]
        shares = [min(1, max(0, (8 - time) / 4)) for time in times]
        axes.plot(times, shares, marker, color=colour)
        text = f"route {''.join(stops)}: {stop.bikes} bikes earn {sum(shares):g}"
        axes.text(times[0] + (1.7 if marker == "o" else 0), place, text, color=colour)
    axes.set(xlabel="minute at which a bike is delivered to C", ylabel="what it earns")


def objective_axes(axes):
    axes.set(xlabel="cost", ylabel="satisfaction", xlim=(-0.6, 24), ylim=(-1.1, 11))


def draw_sweep(axes):
    orders = (order for n in range(5) for order in itertools.permutations("ABCD", n))
    plans = [evaluate(STAGE, {"1": o}) for o in orders if is_feasible(STAGE, {"1": o})]
    front = solve_milp(STAGE).plans
    costs, satisfactions = zip(*(plan.point for plan in front), strict=True)
    axes.plot([0, costs[-1]], [0, satisfactions[-1]], ":", color=GREY)
    label(axes, "a weighted sum finds only\nthe two ends of this line", (8, 3.5), (-45, 16))
    others = [plan.point for plan in plans if plan.point not in [best.point for best in front]]
    axes.plot(*zip(*others, strict=True), "x", color=GREY, label="dominated plan")
    axes.step(costs, satisfactions, "o-", where="post", color=BLUE, label="Pareto front")
    for number, plan in enumerate(reversed(front), start=1):
        offset, side = ((-6, 4), "right") if plan.cost else ((2, -14), "left")
        text = f"{number}. {route_name(plan)}"
        label(axes, text, plan.point, offset, ha=side, color=BLUE, bbox=PAPER)
    axes.legend(frameon=False, loc="upper left")
    objective_axes(axes)


def draw_gap(axes):
    greedy = pareto_plans(runpy.run_path(str(EXAMPLES / "greedy.py"))["solve"](STAGE))
    front = solve_milp(STAGE).plans
    edge = 1.1 * front[-1].cost
    for plans, fill in ((front, "#f6d5be"), (greedy, "#e3e3e3")):
        costs, satisfactions = zip(*(plan.point for plan in plans), strict=True)
        heights = [*satisfactions, satisfactions[-1]]
        text = "missed: the gap" if plans is front else "covered by greedy"
        axes.fill_between([*costs, edge], heights, step="post", color=fill, label=text)
    axes.plot(*zip(*(p.point for p in front), strict=True), "o", color=BLUE, label="proven front")
    points = zip(*(plan.point for plan in greedy), strict=True)
    axes.plot(*points, "s", color="#222222", fillstyle="none", markersize=11, label="greedy")
    axes.legend(frameon=False, loc="upper left")
    objective_axes(axes)
    axes.set_xlim(right=25)


def main():
    for draw, height in ((draw_map, 2.1), (draw_lateness, 2.3), (draw_sweep, 3.6), (draw_gap, 3.2)):
        figure, axes = plt.subplots(figsize=(6.4, height), layout="constrained")
        draw(axes)
        name = draw.__name__.replace("draw_", "tutorial-")
        figure.savefig(HERE / f"{name}.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
