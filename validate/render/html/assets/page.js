"use strict";

// Paper cannot be unfolded, so open what is folded while printing, but for long listings.
addEventListener("beforeprint", () => {
  const MOST_ROWS = 120;
  const folded = [...document.querySelectorAll("details:not([open])")].filter(
    (details) => details.querySelectorAll("tr").length <= MOST_ROWS,
  );
  const unfold = (open) => folded.forEach((details) => (details.open = open));
  unfold(true);
  addEventListener("afterprint", () => unfold(false), { once: true });
});

// Zooming enlarges a map's sheet inside its window. Marks keep their size, and so move apart.
for (const map of document.querySelectorAll(".map")) {
  const frame = map.querySelector(".window");
  const sheet = map.querySelector(".sheet");
  const button = Object.assign(document.createElement("button"), { className: "zoom" });
  const most = map.matches(".crowded") ? 8 : 4;
  let zoom = 1;
  const show = () => {
    button.textContent = zoom === most ? "Show all" : "Zoom in";
    frame.style.setProperty("--zoom", zoom);
    frame.classList.toggle("zoomed", zoom > 1);
    frame.tabIndex = zoom > 1 ? 0 : -1; // so that the arrow keys can move it
  };
  button.addEventListener("click", () => {
    // The first step centres on the routes; the next keep the reader's own centre.
    const stops = sheet.querySelector(".stops").getBBox();
    const { scrollLeft: x, scrollTop: y, clientWidth: width, clientHeight: height } = frame;
    const focus = zoom === 1 && stops.width ? stops : { x, y, width, height };
    zoom = zoom === most ? 1 : 2 * zoom;
    show();
    frame.scrollTo(
      2 * focus.x + focus.width - frame.clientWidth / 2,
      2 * focus.y + focus.height - frame.clientHeight / 2,
    );
  });
  show();
  map.prepend(button);
}
