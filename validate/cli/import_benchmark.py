"""`bss import benchmark`."""

from pathlib import Path
from typing import Annotated

import typer

from bss import InputError, write_stage
from bss.files.disk import written_together
from validate.cli import options
from validate.cli.terminal import show
from validate.text import counted, printable


def benchmark(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The instances' files.")],
    out: options.OutFolder,
) -> None:
    """Turn published benchmark instances into stages.

    Reads Dell'Amico's static rebalancing, Chao's team orienteering and VRPLIB's CVRP, and tells
    them apart by their content.
    """
    from bss.importers.benchmarks import read_benchmark

    sources: dict[Path, Path] = {}
    for file in dict.fromkeys(files):
        target = out / f"{file.stem}.json"
        if sources.setdefault(target, file) != file:
            raise InputError(f"{sources[target]} and {file} would both be written to {target}")
    stages = {target: read_benchmark(file) for target, file in sources.items()}
    options.prepare_folder(out)
    with written_together(out, edited=[target.name for target in stages]) as draft:
        for target, stage in stages.items():
            write_stage(stage, draft / target.name)
    for target, stage in stages.items():
        size = counted(len(stage.stations), "station"), counted(len(stage.trucks), "truck")
        show(printable(f"{target}: {', '.join(size)}"))
