// Picking a plan. explorer.py supplies the data; map.html and plan.html draw the first plan, and
// the functions here draw any other in the same form. Users' text only ever becomes text nodes.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter((child) => child !== false));
  return node;
}
const SVG = document.querySelector("svg").namespaceURI;
const html = (tag, attributes, ...rest) => filled(document.createElement(tag), attributes, rest);
const svg = (tag, attributes, ...rest) =>
  filled(document.createElementNS(SVG, tag), attributes, rest);
const signed = (bikes) => (bikes < 0 ? `${bikes}` : `+${bikes}`);
const percentages = ([across, down], x = "x", y = "y") => ({ [x]: `${across}%`, [y]: `${down}%` });

function mapLegs(data, trip) {
  const truck = data.trucks[trip.truck];
  const path = [truck.start, ...trip.stops.map(([station]) => data.stations[station][1])];
  const line = (from, to, attributes = {}) =>
    svg("line", {
      ...attributes,
      ...percentages(data.spots[from], "x1", "y1"),
      ...percentages(data.spots[to], "x2", "y2"),
    });
  return svg(
    "g",
    { class: `truck-${truck.pen}` },
    path.slice(1).map((location, index) => line(path[index], location)),
    data.goesHome && line(path.at(-1), 0, { class: "home" }),
    truck.start > 0 &&
      svg("use", { class: "start", href: "#start", ...percentages(data.spots[truck.start]) }),
  );
}

function mapStops(data, trip, seats) {
  const truck = data.trucks[trip.truck];
  const stops = trip.stops.map(([station, bikes], index) => {
    const [name, location] = data.stations[station];
    const before = index ? data.stations[trip.stops[index - 1][0]][1] : truck.start;
    const y = data.spots[location][1] > data.spots[before][1] ? 16 : -16;
    const seat = seats?.[index];
    const nameAt = seat
      ? { class: `name ${seat[2] > 0 ? "right" : "left"}`, x: seat[2] - seat[0] }
      : { class: "name", y };
    return svg(
      "svg",
      {
        ...percentages(data.spots[location]),
        ...(seat && { style: `--across:${seat[0]}px;--down:${seat[1]}px` }),
      },
      svg("title", {}, `${name}: ${signed(bikes)}, ${truck.name}`),
      svg("circle", { r: 8 }),
      svg("text", {}, index + 1),
      index === trip.stops.length - 1 && svg("text", nameAt, truck.name),
    );
  });
  const start = { class: "name", ...percentages(data.spots[truck.start]), dy: 17 };
  const idle = !stops.length && truck.start > 0 && svg("text", start, truck.idle);
  return svg("g", { class: `truck-${truck.pen}` }, stops, idle);
}

function lane(data, trip, span) {
  const truck = data.trucks[trip.truck];
  const done = trip.stops.at(-1)[3];
  const bar = (kind, from, to, ...label) =>
    html("i", { class: kind, style: `--from:${from};--to:${to}` }, label);
  const steps = trip.stops.map(([, , arrival, leaving, load]) => `H${arrival}L${leaving} ${load}`);
  return html(
    "div",
    { class: `lane truck-${truck.pen}` },
    html("p", {}, html("b", {}, `${truck.name}:`), ` ${trip.summary}`),
    html(
      "div",
      { class: "track", "aria-hidden": true },
      bar("drive", truck.ready, done),
      bar("home", done, trip.end),
      trip.parking.map(([from, to]) => bar("parking", from, to)),
      trip.stops.map(([, bikes, arrival, departure], index) =>
        bar(bikes < 0 ? "pickup" : "delivery", arrival, departure, html("b", {}, index + 1)),
      ),
    ),
    html(
      "div",
      { class: "load", "data-capacity": truck.capacity, "aria-hidden": true },
      svg(
        "svg",
        { viewBox: `0 0 ${span} ${truck.capacity}`, preserveAspectRatio: "none" },
        svg("path", { d: `M0 0V${trip.load}${steps.join("")}H${span}V0` }),
      ),
    ),
  );
}

const cell = (text) => html("td", {}, text);
const numberCell = (text) => html("td", { class: "n" }, text);

function stopRows(data, trip) {
  const truck = data.trucks[trip.truck];
  const rows = trip.stops.map(([station, bikes, arrival, departure, load, earned], index) => {
    const numbers = [signed(bikes), arrival.toFixed(2), departure.toFixed(2), load, earned.toFixed(2)];
    return html("tr", {}, cell(index + 1), cell(data.stations[station][0]), numbers.map(numberCell));
  });
  return [html("tr", { class: `truck-${truck.pen}` }, html("th", { colspan: 7 }, truck.name)), ...rows];
}

function constraintRow([equation, meaning, result, slack, violations]) {
  const verdict = html("td", violations ? { class: "alarm" } : {}, result);
  return html("tr", {}, cell(equation), cell(meaning), verdict, numberCell(slack));
}

function drawPlan(root, data, series, plan) {
  const put = (selector, children) => root.querySelector(selector).replaceChildren(...children);
  const trips = plan.trips.map((index) => data.trips[index]);
  const idle = data.trucks
    .map((_, truck) => ({ truck, stops: [] }))
    .filter(({ truck }) => !trips.some((trip) => trip.truck === truck));
  filled(root.querySelector(".ring.current"), percentages(plan.spot, "cx", "cy"), []);
  root.querySelector(".picked").classList.toggle("faulty", !plan.passed);
  root.querySelector(".timelines").style.setProperty("--span", plan.span);
  put(".picked .whose", [series.name]);
  put(".picked b", [plan.title]);
  put(".picked .standing", [plan.standing]);
  put(".map .legs", [...trips, ...idle].map((trip) => mapLegs(data, trip)));
  put(".map .stops", [...trips, ...idle].map((trip, n) => mapStops(data, trip, plan.seats?.[n])));
  put(".lanes", trips.map((trip) => lane(data, trip, plan.span)));
  put(".idle", [plan.idle]);
  put(".constraints tbody", plan.rows.map((index) => constraintRow(data.rows[index])));
  put(".faults", plan.faults.map((fault) => html("li", {}, fault)));
  put(".calls tbody", trips.flatMap((trip) => stopRows(data, trip)));
}

function explore(root) {
  const data = JSON.parse(root.querySelector("script").textContent);
  const [plot, picker, menu, slider, near] = [".plot", ".picker", "select", "input", ".near"].map(
    (selector) => root.querySelector(selector),
  );
  const marksOf = (series) => plot.querySelector(`[data-series="${series}"]`);
  let picked = { series: 0, index: data.series[0].plans.length - 1 };
  const pickedPlan = () => data.series[picked.series].plans[picked.index];

  function setControls() {
    menu.selectedIndex = picked.series;
    slider.max = data.series[picked.series].plans.length - 1;
    slider.value = picked.index;
    slider.setAttribute("aria-valuetext", pickedPlan().title);
  }

  function pick(series, index) {
    marksOf(picked.series).classList.remove("chosen");
    marksOf(series).classList.add("chosen");
    picked = { series, index: Math.max(0, Math.min(index, data.series[series].plans.length - 1)) };
    setControls();
    const place = (100 * (picked.index + 0.5)) / data.series[0].plans.length;
    for (const cursor of root.querySelectorAll(".cursor")) {
      filled(cursor, { cx: `${place.toFixed(2)}%`, visibility: series ? "hidden" : "visible" }, []);
    }
    drawPlan(root, data, data.series[series], pickedPlan());
  }

  // Solvers often find the same point. A click keeps to the solver in hand if it can, and a
  // further click on the same point moves on to the next plan there.
  function nearest(event) {
    const box = plot.getBoundingClientRect();
    const pixelsTo = ([x, y]) =>
      Math.hypot(
        box.left + (x * box.width) / 100 - event.clientX,
        box.top + (y * box.height) / 100 - event.clientY,
      );
    const visible = data.series.flatMap(({ plans }, series) => {
      const isDrawn = series === picked.series || !marksOf(series).matches(".aside");
      return plans
        .map((plan, index) => ({ series, index, plan, pixels: pixelsTo(plan.spot) }))
        .filter(({ plan }) => isDrawn || !plan.passed);
    });
    const least = visible.reduce((best, { pixels }) => Math.min(best, pixels), Infinity);
    const tied = visible.filter(({ pixels }) => pixels === least);
    const again = tied.findIndex(({ plan }) => plan === pickedPlan());
    if (again >= 0) return tied[(again + 1) % tied.length];
    return tied.find(({ series }) => series === picked.series) ?? tied[0];
  }

  plot.addEventListener("click", (event) => {
    const { series, index } = nearest(event);
    pick(series, index);
  });
  plot.addEventListener("pointermove", (event) => {
    const { series, plan } = nearest(event);
    const tip = svg("title", {}, `${data.series[series].name}\n${plan.title}`);
    filled(near, percentages(plan.spot, "cx", "cy"), []).replaceChildren(tip);
  });
  for (const strip of root.querySelectorAll(".shortfalls svg")) {
    strip.closest("figure").classList.add("live");
    strip.addEventListener("click", (event) => {
      const { left, width } = strip.getBoundingClientRect();
      pick(0, Math.floor((data.series[0].plans.length * (event.clientX - left)) / width));
    });
  }
  // For a fair comparison, another solver opens at its dearest plan within the same budget.
  menu.addEventListener("change", () => {
    const { plans, best } = data.series[menu.selectedIndex];
    const budget = pickedPlan().spot[0];
    pick(menu.selectedIndex, best ?? plans.findLastIndex(({ spot }) => spot[0] <= budget));
  });
  slider.addEventListener("input", () => pick(picked.series, slider.valueAsNumber));
  for (const button of picker.querySelectorAll("button")) {
    button.addEventListener("click", () => pick(picked.series, picked.index + Number(button.value)));
  }
  picker.addEventListener("submit", (event) => event.preventDefault());

  setControls();
  picker.hidden = root.querySelector(".hint").hidden = false;
  plot.classList.add("live");
}

document.querySelectorAll(".explorer").forEach(explore);
