"""report.html in headless Chromium."""

import base64
import math
import re
from itertools import combinations

import pytest

from tests.browser import chromium, programs, visit
from tests.html_reports import HOSTILE_AS_SHOWN, MAKERS, report
from validate.render.html.report import report_page
from validate.render.pens import SOLVER_COLOURS

webdriver = pytest.importorskip("selenium.webdriver", reason="needs selenium, of the test extra")
pytestmark = pytest.mark.skipif(not programs(), reason="needs chromium and chromedriver on PATH")

# Picks every plan of every solver, and gives the text that each shows.
PICK_ALL = """
const texts = [];
for (const root of document.querySelectorAll(".explorer")) {
  const [menu, slider] = [root.querySelector("select"), root.querySelector("input")];
  for (const option of menu.options) {
    option.selected = true;
    menu.dispatchEvent(new Event("change"));
    for (let index = 0; index <= slider.max; index++) {
      slider.value = index;
      slider.dispatchEvent(new Event("input"));
      texts.push([...root.querySelectorAll(":scope > div")].map((part) => part.textContent).join());
    }
  }
}
return texts;
"""
# The picked plan's drawing, free of how numbers and spaces happen to be written.
DRAWING = r"""
const tidy = (text) => text.replace(/(\d)\.0(?!\d)/g, "$1").replace(/[\s;]/g, "");
const outline = (node) => node.tagName
  ? [node.tagName, [...node.attributes].map((a) => tidy(`${a.name}=${a.value}`)).sort(),
     [...node.childNodes].map(outline).filter((child) => child.length)]
  : node.data.trim();
const parts = ".current, .cursor, .picked, .sheet, .timelines, .calls, .constraints";
return [...document.querySelectorAll(parts)].map(outline);
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def show(browser, tmp_path):
    def show(kind, **how):
        path = tmp_path / f"{kind}.html"
        path.write_text(report_page(report(kind)), encoding="utf-8")
        visit(browser, path, **how)

    yield show
    assert browser.get_log("browser") == []  # errors, and requests that the policy refused


def find(browser, selector):
    return browser.find_element("css selector", selector)


def centre(browser, selector):
    return browser.execute_script(
        """const node = document.querySelector(arguments[0]);
        node.closest("figure").scrollIntoView();
        const box = node.getBoundingClientRect();
        return {x: box.x + box.width / 2, y: box.y + box.height / 2};""",
        selector,
    )


def click(browser, spot):
    for step in "mousePressed", "mouseReleased":
        event = {"type": step, "button": "left", "clickCount": 1}
        browser.execute_cdp_cmd("Input.dispatchMouseEvent", event | spot)


def picked(browser):
    return find(browser, ".picked").text.split("\n")[:2]


@pytest.mark.parametrize("kind", MAKERS)
def test_every_plan_can_be_picked_and_the_page_fits_a_phone(browser, show, kind):
    show(kind, width=360, phone=True)
    texts = browser.execute_script(PICK_ALL)
    assert len(texts) == len(browser.find_elements("css selector", ".plot .series use"))
    assert not any(re.search("undefined|NaN", text) for text in texts)
    browser.execute_script("document.querySelectorAll('details').forEach((d) => (d.open = true))")
    assert browser.execute_script("return document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize(
    "kind", ["plain", "mixed-fleet", "scenario", "hostile", "no-stations", "revisits"]
)
def test_the_script_draws_a_plan_just_as_the_templates_do(browser, show, kind):
    show(kind)
    from_templates = browser.execute_script(DRAWING)
    browser.execute_script(PICK_ALL)
    browser.execute_script("""for (const form of document.forms) {
        const [menu, , slider] = form.elements;
        menu.selectedIndex = 0; menu.dispatchEvent(new Event("change"));
        slider.value = slider.max; slider.dispatchEvent(new Event("input"));
    }""")
    assert browser.execute_script(DRAWING) == from_templates


def test_stops_at_one_place_hide_neither_each_other_nor_the_depot(browser, show):
    show("revisits")
    centres = browser.execute_script(
        """return [...document.querySelectorAll(".sheet :is(circle, .depot)")].map((mark) => {
            const box = mark.getBoundingClientRect();
            return [box.x + box.width / 2, box.y + box.height / 2];
        })"""
    )
    assert len(centres) == 6 and min(math.dist(*pair) for pair in combinations(centres, 2)) > 15


def test_a_click_picks_a_point_and_a_second_click_the_next_solver_there(browser, show):
    show("plain")
    click(browser, centre(browser, '[data-series="1"] use'))
    assert picked(browser)[0] == "proven front (exact)"
    assert find(browser, ".idle").text == "No truck makes a stop."
    click(browser, centre(browser, '[data-series="1"] use'))
    assert picked(browser) == ["mine", "Plan 1 of 3: cost 0.00, satisfaction 0.00"]


def test_a_tap_picks_an_infeasible_plan(browser, show):
    show("faulty", width=360, phone=True)
    spot = centre(browser, '[data-series="1"] use:nth-child(2)')
    for step, points in ("touchStart", [spot]), ("touchEnd", []):
        browser.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": step, "touchPoints": points})
    assert picked(browser) == ["wrong", "Plan 1 of 3: cost 27.00, satisfaction 12.00"]
    assert "(3) within the period, minutes FAIL -3" in find(browser, ".constraints").text
    assert "3 c +5 7.50 10.00 1 3.00" in find(browser, ".calls").text


def test_the_keyboard_picks_a_solver_and_a_plan(browser, show):
    show("plain")
    keys = webdriver.Keys
    find(browser, "select").send_keys(keys.DOWN)
    webdriver.ActionChains(browser).send_keys(keys.TAB, keys.TAB, keys.HOME, keys.RIGHT).perform()
    assert picked(browser) == ["mine", "Plan 3 of 3: cost 18.00, satisfaction 6.00"]
    assert find(browser, ".lane p").text == "truck 2: 1 stop, 0.2 km, load 3 → 9"


@pytest.mark.parametrize("classes", ["series pen-0", "series pen-0 dense"])
def test_marks_of_any_size_lie_on_their_points(browser, show, classes):
    show("plain")
    group = find(browser, '[data-series="0"]')
    browser.execute_script("arguments[0].setAttribute('class', arguments[1])", group, classes)
    mark = centre(browser, '[data-series="0"] use:last-child')
    assert mark == pytest.approx(centre(browser, ".ring.current"), abs=0.5)


def test_zooming_keeps_the_routes_in_view(browser, show):
    show("scenario")
    for zoom in 2, 4:
        find(browser, ".zoom").click()
        sheet, window = (find(browser, part).size["width"] for part in (".sheet", ".window"))
        assert sheet / window == pytest.approx(zoom, abs=0.1)
        assert centre(browser, ".stops") == pytest.approx(centre(browser, ".window"), abs=40)


def test_without_scripts_the_most_satisfying_plan_shows(browser, show):
    show("plain", scripts=False)
    best = report("plain").stages[0].reference.plans[-1]
    assert picked(browser)[1].endswith(f"{best.cost:.2f}, satisfaction {best.satisfaction:.2f}")
    assert find(browser, ".lane").is_displayed()
    assert not find(browser, ".picker").is_displayed()


def test_hostile_names_stay_text(browser, show):
    show("hostile")
    assert browser.title == f"Gap report: {HOSTILE_AS_SHOWN}"
    assert f"a{HOSTILE_AS_SHOWN} {HOSTILE_AS_SHOWN}" in browser.execute_script(PICK_ALL)[-1]
    assert browser.find_elements("css selector", "img") == []


def test_printing_unfolds_the_tables_and_folds_them_again(browser, show):
    show("plain")
    count = "document.querySelectorAll('details[open]').length"
    browser.execute_script(f"addEventListener('beforeprint', () => (window.unfolded = {count}))")
    assert base64.b64decode(browser.print_page()).startswith(b"%PDF")
    folds = len(browser.find_elements("css selector", "details"))
    assert browser.execute_script(f"return [unfolded, {count}]") == [folds, 0]


def luminance(colour):
    """As WCAG 2 defines it."""
    channels = [int(value) / 255 for value in re.findall(r"\d+", colour)]
    linear = [c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in channels]
    return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]


@pytest.mark.parametrize(
    ("dark", "media", "is_dark"),
    [(False, "screen", False), (True, "screen", True), (True, "print", False)],
)
def test_every_colour_is_legible_and_paper_stays_white(browser, show, dark, media, is_dark):
    show("plain", dark=dark, media=media)
    inks = ["ink", "muted", "good", "bad", "doubt", "link"]
    inks += [f"{kind}-{number}" for kind in ("pen", "truck") for number in range(6)]
    colours = browser.execute_script(
        """return arguments[0].map((name) => {
            document.body.className = name;
            document.body.style.color = `var(--pen, var(--${name}))`;
            return getComputedStyle(document.body).color;
        })""",
        ["paper", "panel", *inks],
    )
    paper, panel, *pens = (luminance(colour) + 0.05 for colour in colours)
    assert (paper < 0.5) == is_dark
    assert min(max(pen / back, back / pen) for pen in pens for back in (paper, panel)) >= 4.5


def test_a_truck_keeps_its_colour_through_the_stages_and_no_solver_has_it(browser, show):
    show("scenario")
    colours = """return [...document.querySelectorAll(arguments[0])].map(
        (node) => [node.textContent, getComputedStyle(node).getPropertyValue("--pen")])"""
    lanes = browser.execute_script(colours, ".lane p b")
    trucks = {tuple(lane) for lane in lanes}
    assert len(lanes) > len(trucks) == len(dict(trucks)) == len({colour for _, colour in trucks})
    assert not {light for light, _ in SOLVER_COLOURS} & {colour for _, colour in trucks}


def test_an_idle_truck_is_named_on_the_map(browser, show):
    show("scenario")
    find(browser, "#stage-2 input").send_keys(webdriver.Keys.HOME)
    assert find(browser, "#stage-2 .stops").text.count(", idle") == 2


def test_the_picked_point_is_marked_outside_the_bars(browser, show):
    show("plain")
    assert not browser.find_elements("css selector", ".shortfalls div svg > :not(path)")
    bars, ring = (find(browser, f".shortfalls {part}").rect for part in ("div svg", ".cursor"))
    assert ring["y"] > bars["y"] + bars["height"] and ring["width"] < 12
