// A solver in JavaScript: each truck in turn takes the most urgent station that it can still serve.
// Usage: node urgent_first.js STAGE [FRONT]. With no FRONT it prints its plans.
const fs = require("fs");

const [stageFile, frontFile] = process.argv.slice(2);
const stage = JSON.parse(fs.readFileSync(stageFile, "utf8"));
const { speed_m_per_min: speed, handling_min_per_bike: handling } = stage.parameters;
const metres = stage.distances_m;

const waiting = new Set(stage.stations.sort((a, b) => a.expected_min - b.expected_min));
const routes = {};
const plans = [{}]; // doing nothing is the cheapest plan

for (const truck of stage.trucks) {
  let { start: place, ready_min: clock, load } = truck;
  for (const station of waiting) {
    const { demand, bikes, docks, location } = station;
    const moved =
      demand > 0
        ? Math.min(demand, Math.max(0, docks - bikes), load)
        : -Math.min(-demand, bikes, truck.capacity - load);
    const done = clock + metres[place][location] / speed + handling * Math.abs(moved);
    if (moved === 0 || done > stage.period_min) continue;
    [place, clock, load] = [location, done, load - moved];
    waiting.delete(station);
    routes[truck.id] = [...(routes[truck.id] ?? []), station.id];
    plans.push({ ...routes });
  }
}
fs.writeFileSync(frontFile ?? 1, JSON.stringify(plans));
