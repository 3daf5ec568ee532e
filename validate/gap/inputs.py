"""What a gap report is about: a stage, a scenario, or a set of stages."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bss import InputError, Scenario, Stage, read_scenario, read_stage
from bss.files.disk import FilePath, read_json
from bss.fit import misfits, table_files
from validate.gap.provenance import digest
from validate.text import counted

MOST_BAD_STAGES_SHOWN = 10

Overrides = Mapping[str, object]


@dataclass(frozen=True)
class StageSet:
    """Stages that were all found valid. Each file is read again in its turn, to save memory.

    `labels` are the stages' names, made distinct.
    """

    name: str
    digest: str
    sources: tuple[Stage | Path, ...]
    labels: tuple[str, ...]
    overrides: Overrides

    def __iter__(self) -> Iterator[Stage]:
        return (_stage(source, self.overrides) for source in self.sources)


@dataclass(frozen=True)
class Input:
    """A problem, and what does not fit in it.

    With `is_streamed`, the report on a set keeps only the scores of most stages.
    """

    problem: Stage | Scenario | StageSet
    misfits: tuple[str, ...]
    is_streamed: bool = False


Given = Input | Stage | Scenario | FilePath | Sequence[Stage | FilePath]


def is_scenario(path: FilePath) -> bool:
    if Path(path).is_dir():
        return Path(path, "scenario.toml").exists()
    return Path(path).suffix.lower() == ".toml"


def read_input(given: Given, overrides: Overrides | None = None) -> Input:
    """A scenario from a .toml file or its folder; a set from another folder, or from several."""
    if isinstance(given, Input):
        return given
    if isinstance(given, Stage | Scenario):
        return Input(given, misfits(given))
    if not isinstance(given, str | os.PathLike):
        return _read_set(given, overrides or {})
    if is_scenario(given):
        scenario = read_scenario(given, overrides)
        return Input(scenario, misfits(scenario, table_files(given, overrides)))
    if Path(given).is_dir():
        return _read_set([given], overrides or {})
    return read_input(read_stage(given, overrides))


def _read_set(given: Sequence[Stage | FilePath], overrides: Overrides) -> Input:
    sources, names, digests, findings, faults = [], [], [], [], []
    for source in _candidates(given):
        try:
            stage = _stage(source, overrides)
        except InputError as error:
            # Fronts and reports are passed over, even if a * caught them.
            if not (isinstance(source, Path) and _is_something_else(source)):
                faults.append(str(error))
            continue
        sources.append(source)
        names.append(stage.name)
        digests.append(digest(stage))
        findings += [f"{stage.name}: {misfit}" for misfit in misfits(stage)]
    if len(faults) > 1:
        hidden = len(faults) - MOST_BAD_STAGES_SHOWN
        shown = faults[:MOST_BAD_STAGES_SHOWN] + [f"and {hidden} more"] * (hidden > 0)
        raise InputError("\n  ".join([f"{len(faults)} stages are bad:", *shown]))
    if faults:
        raise InputError(faults[0])
    if not sources:
        where = ", ".join(map(str, given)) or "the set"
        raise InputError(f"{where}: there is no stage file (.json) here, and no scenario.toml")
    folders = {source.absolute().parent if isinstance(source, Path) else None for source in sources}
    folder = folders.pop() if len(folders) == 1 else None
    stages = StageSet(
        (folder and folder.resolve().name) or counted(len(sources), "stage"),
        hashlib.sha256("".join(sorted(digests)).encode()).hexdigest(),
        tuple(sources),
        _distinct(names, sources),
        overrides,
    )
    return Input(stages, tuple(findings))


def _stage(source: Stage | Path, overrides: Overrides) -> Stage:
    return source if isinstance(source, Stage) else read_stage(source, overrides)


def _candidates(given: Sequence[Stage | FilePath]) -> list[Stage | Path]:
    """What may be stages, in the order given. A file that is named twice counts once."""
    found: dict[object, Stage | Path] = {}
    for item in given:
        if isinstance(item, Stage):
            found[item] = item
        elif is_scenario(item):
            raise InputError(f"{item}: a scenario gets a report of its own; a set holds stages")
        else:
            found |= {os.path.realpath(file): file for file in _json_files(Path(item))}
    return list(found.values())


def _json_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    try:
        names = sorted(file.name for file in path.iterdir() if not file.is_dir())
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    return [path / n for n in names if n.lower().endswith(".json") and not n.startswith(".")]


def _is_something_else(file: Path) -> bool:
    """A file that is unreadable, or that may be a stage gone wrong, must not be passed over."""
    try:
        document = read_json(file)
    except InputError:
        return file.name.lower().endswith(".front.json") and file.exists()
    if isinstance(document, list):  # a short answer: plans, or stops for each truck
        return bool(document) and all(isinstance(plan, list | dict) for plan in document)
    if not isinstance(document, dict) or not document:
        return False
    if "format" in document:
        kind = str(document["format"]).partition("/")[0]
        return kind.startswith("bss-") and kind != "bss-stage" and not _has_stations(document)
    if "plans" in document or "routes" in document:
        return True
    return not _has_stations(document) and all(isinstance(s, list) for s in document.values())


def _has_stations(document: dict[str, object]) -> bool:
    return isinstance(document.get("stations"), list)


def _distinct(names: Sequence[str], sources: Sequence[Stage | Path]) -> tuple[str, ...]:
    """Stages that share a name go by their files' names, or failing that by their numbers too."""
    uses = Counter(names)
    labels = [
        source.stem if isinstance(source, Path) and (uses[name] > 1 or not name) else name
        for name, source in zip(names, sources, strict=True)
    ]
    uses = Counter(labels)
    return tuple(
        label if uses[label] == 1 else f"{label} #{number}"
        for number, label in enumerate(labels, start=1)
    )
