"""Remake report.png, the first stage of `bss demo`: `python -m docs.images.report`."""

import base64
import io
import tempfile
from pathlib import Path

from PIL import Image

from tests.browser import chromium, programs, visit
from tests.support import run_bss

# From the chart to the foot of the timelines. The table above has times, which vary by machine.
CLIP = """
const top = document.querySelector("#stage-1 .explorer").getBoundingClientRect().top + 8;
const bottom = document.querySelector("#stage-1 .minutes").getBoundingClientRect().bottom + 2;
return {x: 0, y: top, width: innerWidth, height: bottom - top, scale: 1.5};
"""


def main():
    if not programs():
        raise SystemExit("needs chromium and chromedriver on PATH")
    with tempfile.TemporaryDirectory() as folder:
        run_bss("demo", "--out", folder).check_returncode()
        with chromium() as browser:
            visit(browser, Path(folder, "report.html"), width=1100)
            request = {"clip": browser.execute_script(CLIP), "captureBeyondViewport": True}
            shot = browser.execute_cdp_cmd("Page.captureScreenshot", request)
    picture = Image.open(io.BytesIO(base64.b64decode(shot["data"]))).convert("RGB")
    few_colours = picture.quantize(256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)
    few_colours.save(Path(__file__).with_suffix(".png"), optimize=True)


if __name__ == "__main__":
    main()
