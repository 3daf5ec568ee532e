"""One line of a history file."""

from datetime import datetime
from typing import Final, Literal

from pydantic import BaseModel, ConfigDict, Field

HISTORY_FORMAT: Final = "bss-history/1"


class Figure(BaseModel):
    """An indicator over all of a solver's stages and seeds. None stands for infinity."""

    mean: float | None = Field(ge=-1e30, le=1e30)
    worst: float | None = Field(ge=-1e30, le=1e30)


class Gaps(BaseModel):
    """A solver's figures. It has one for each indicator that a gate can hold."""

    model_config = ConfigDict(extra="allow")

    feasible_share: float
    hypervolume_gap: Figure | None
    main_gap: Figure | None = None  # the one that the report leads with


class Entry(BaseModel):
    """A finished run. `proven` counts the stages whose reference is proven."""

    format: Literal["bss-history/1"]
    time: datetime
    commit: str | None
    name: str
    input_sha256: str
    passed: bool
    stages: int
    proven: int
    solvers: dict[str, Gaps]
