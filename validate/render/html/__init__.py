"""Pages that work offline: the frame that they share, tables, figures and route maps.

The parts return `Markup`, which `page` takes as it is. Any plain string stays text.

>>> from validate.render.blocks import Heading
>>> "<h1>Fish &amp; chips</h1>" in page("Lunch", blocks_html([Heading("Fish & chips", 1)]))
True
"""

from validate.render.html.frame import blocks_html, figure, page
from validate.render.html.maps import (
    Layout,
    MapRoute,
    MapStation,
    MapStop,
    geographic_layout,
    route_map,
    stage_layout,
)

__all__ = [
    "Layout",
    "MapRoute",
    "MapStation",
    "MapStop",
    "blocks_html",
    "figure",
    "geographic_layout",
    "page",
    "route_map",
    "stage_layout",
]
