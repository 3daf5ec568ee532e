"""Fronts on disk, by key. Each is sealed, so that a damaged one is missed and not believed."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter

from bss import Front, Stage
from bss.files.disk import read_bytes, write_file
from validate.solving.sources import Stamps, stamp


class Store:
    """A folder with a file for each key. Threads and processes may share it.

    A file holds a `Front` field by field, which is much quicker to read than a front file.
    The format is free to change, as every key depends on our source.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def get(self, key: str, stage: Stage) -> Front | None:
        return found[0] if (found := self.with_inputs(key, stage)) else None

    def with_inputs(self, key: str, stage: Stage) -> tuple[Front, Stamps] | None:
        with suppress(ValueError, RecursionError):  # of the disk, of JSON, or of the fields
            fields = json.loads(read_bytes(self._path(key)))
            if isinstance(fields, dict) and fields.pop("seal", None) == _seal(key, fields):
                inputs = fields.pop("inputs")
                if all(stamp(name) == content for name, content in inputs.items()):
                    return replace(_reader().validate_python(fields), stage=stage.name), inputs
        return None

    def put(self, key: str, front: Front, inputs: Mapping[str, str] | None = None) -> None:
        """Keep the front for as long as no file of `inputs` gets another `stamp`."""
        fields = vars(front) | {"inputs": dict(inputs or {})}
        write_file(self._path(key), json.dumps(fields | {"seal": _seal(key, fields)}, default=vars))

    def discard(self, key: str) -> None:
        with suppress(OSError):
            self._path(key).unlink()

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.json"


@cache
def _reader() -> TypeAdapter[Front]:
    return TypeAdapter(Front)


def _seal(key: str, fields: object) -> str:
    """The checker would notice a wrong plan, but not a plan that has gone from a proof."""
    return hashlib.sha256(json.dumps([key, fields], default=vars).encode()).hexdigest()
