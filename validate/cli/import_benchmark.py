"""`bss import benchmark`."""

from pathlib import Path
from typing import Annotated

import typer

from bss import InputError, write_stage
from bss.files.disk import LARGEST_FILE_BYTES
from bss.files.folder import written_together
from validate.cli import options
from validate.cli.terminal import show, warn
from validate.text import counted, printable

INSTANCE_SUFFIXES = (".vrp", ".tsp", ".atsp", ".pdtsp")
"""A file so named is meant as an instance, so it is never skipped."""


def benchmark(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The instances' files.")],
    out: options.OutFolder,
    rounded: Annotated[
        bool | None,
        typer.Option(
            "--round/--no-round",
            help="Round the distances between coordinates, or keep them exact. "
            "By default, as the file intends.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Turn published benchmark instances into stages.

    Reads Dell'Amico's static rebalancing, orienteering with one path or a team, and TSPLIB files
    of the CVRP and of one-commodity pickup and delivery, and tells them apart by their content.
    """
    from bss.importers.benchmarks import KNOWN_FORMATS, UNKNOWN_FORMAT, recognise_benchmark

    found, skipped = {}, []
    sources: dict[Path, Path] = {}
    for file in dict.fromkeys(files):
        instance = None if file.is_dir() else recognise_benchmark(file, rounded)
        if instance is None:
            cause = "a folder; name the files in it" if file.is_dir() else UNKNOWN_FORMAT
            if len(files) == 1 or file.suffix.lower() in INSTANCE_SUFFIXES:
                raise InputError(f"{file}: {cause}" + f": {KNOWN_FORMATS}" * file.is_file())
            warn(printable(f"warning: skipped {file}: {cause}"))
            skipped.append(file.name)
            continue
        target = out / f"{file.stem}.json"
        if sources.setdefault(target, file) != file:
            raise InputError(f"{sources[target]} and {file} would both be written to {target}")
        found[target] = instance
    if not found:
        raise InputError(f"no file is in a known format: {KNOWN_FORMATS}")
    options.prepare_folder(out)
    with written_together(out) as draft:
        for target, instance in found.items():
            write_stage(instance.stage, draft / target.name)
            if (draft / target.name).stat().st_size > LARGEST_FILE_BYTES:
                limit = f"the limit of {LARGEST_FILE_BYTES >> 20} MiB"
                raise InputError(f"{sources[target]}: its stage file would be larger than {limit}")
    for target, instance in found.items():
        stage = instance.stage
        size = counted(len(stage.stations), "station"), counted(len(stage.trucks), "truck")
        show(printable(f"{target}: {', '.join(size)}"))
        show("\n".join(f"  {note}" for note in instance.notes))
        for doubt in instance.doubts:
            warn(printable(f"warning: {sources[target]}: {doubt}"))
    if skipped:
        show(printable(f"Skipped {counted(len(skipped), 'file')}: {', '.join(skipped)}"))
