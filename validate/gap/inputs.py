"""What a gap report is about: a stage, a scenario, or a set of stages."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from bss import InputError, Scenario, Stage, read_scenario, read_stage
from bss.consistency import misfits, table_files
from bss.files.disk import FilePath, read_json, read_text
from bss.files.folder import opens_with
from validate.gap.provenance import digest
from validate.text import a_few, counted

MOST_BAD_STAGES_SHOWN = 10

_STAGE_KEY = re.compile(
    r'"\s*(trucks|stations|distances\w*|period\w*|docks|demand|capacity)\s*"\s*:',
    re.IGNORECASE,
)
_STAGE_OPENING = rb'\W*\{.*"(bss-stage/\d+|distances_m|docks)"'
_REPORTS = (".bss-written", "report.json", "plan.json", "worst.json")
_RESULT_FORMATS = (
    "bss-front",
    "bss-report",
    "bss-baseline",
    "bss-plan",
    "bss-import",
    "bss-history",
)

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

    With `is_streamed`, the report on a set keeps only the scores of most stages. `passed_over`
    tells of the files that are not part of a set, though a user might take them to be.
    """

    problem: Stage | Scenario | StageSet
    misfits: tuple[str, ...]
    is_streamed: bool = False
    passed_over: tuple[str, ...] = ()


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
    sources, names, digests, findings, faults, answers = [], [], [], [], [], []
    for source in _candidates(given):
        try:
            stage = _stage(source, overrides)
        except InputError as error:
            kind = _kind_of(source) if isinstance(source, Path) else "stage"
            if kind == "stage":
                faults.append(str(error))
            elif kind == "answer":
                answers.append(source)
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
    read = {os.path.realpath(source) for source in sources if isinstance(source, Path)}
    strays = [file for item in given if not isinstance(item, Stage) for file in _strays(Path(item))]
    reasons: dict[str, Sequence[object]] = {
        "taken for answers, not stages": answers,
        "only the .json files directly in a folder are its stages": [
            file for file in strays if os.path.realpath(file) not in read
        ],
    }
    notes = (f"passed over {a_few(files)}: {why}" for why, files in reasons.items() if files)
    return Input(stages, tuple(findings), passed_over=tuple(notes))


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


def _strays(folder: Path) -> list[Path]:
    """Stages that are hidden, misnamed, or one folder down. A report's copies are none."""
    with suppress(OSError):
        inner = (p for p in folder.iterdir() if not any((p / name).exists() for name in _REPORTS))
        return sorted(
            file
            for path in inner
            for file in (path.glob("*.json") if path.is_dir() else [path])
            if not re.search(r"(\.bak\d*|~)$", file.name) and opens_with(file, _STAGE_OPENING)
        )
    return []


def _kind_of(file: Path) -> Literal["stage", "answer", "result"]:
    """Of a file that is no valid stage. Whatever may be one gone wrong counts as a stage.

    Only our own results, which say what they are, need no word.
    """
    try:
        document = read_json(file)
    except InputError:
        return "answer" if file.name.lower().endswith(".front.json") and file.exists() else "stage"
    if isinstance(document, dict) and "format" in document:
        is_result = str(document["format"]).partition("/")[0] in _RESULT_FORMATS
        has_stations = isinstance(document.get("stations"), list) or "distances_m" in document
        return "result" if is_result and not has_stations else "stage"
    if not document or not isinstance(document, list | dict) or _STAGE_KEY.search(read_text(file)):
        return "stage"
    if isinstance(document, dict) and ("plans" in document or "routes" in document):
        return "answer"
    parts = document.values() if isinstance(document, dict) else document
    return "answer" if all(isinstance(part, list | dict) for part in parts) else "stage"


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
