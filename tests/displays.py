"""Reading what an object shows in a notebook."""

from dataclasses import replace
from xml.etree import ElementTree

from bss import example_stage

AWKWARD = "_$<b>$&\x1b"
SPELT_OUT = r"_$<b>$&\x1b"


def awkward_stage():
    """The four stations, with markup in the stage's name, the truck's id and station A's."""
    stage = example_stage()
    first, *others = stage.stations
    trucks = [replace(stage.trucks[0], id=AWKWARD)]
    return replace(
        stage, name=AWKWARD, stations=[replace(first, id=AWKWARD), *others], trucks=trucks
    )


def card(thing):
    """Its HTML, which must be well formed, hold no user's markup, and keep MathJax out."""
    root = ElementTree.fromstring(thing._repr_html_())
    assert root.find(".//b") is None and "mathjax_ignore" in root.get("class")
    return root


def card_text(thing):
    return " ".join(card(thing).itertext())


def card_rows(thing):
    return [[cell.text for cell in row] for row in card(thing).iter("tr")]
