"""What is asked about a stage, and the models that answer it."""

import math
import warnings
from dataclasses import dataclass
from typing import Literal

from bss import Plan, Stage
from bss.solver import Clock
from milp.equations import strong_program
from milp.network import TooLargeError
from milp.optimum import DoubtError, Goal, Optimiser
from milp.program import Program
from milp.textbook import textbook_program

Formulation = Literal["strong", "textbook"]
FORMULATIONS = {"strong": strong_program, "textbook": textbook_program}


class NoModelError(Exception):
    """The model could not be built. The message says why, as a sentence."""


@dataclass(frozen=True)
class Question:
    """`time_limit_s` is for each step: building a model, a bound, an optimum."""

    stage: Stage
    formulation: Formulation
    time_limit_s: float
    budget: float = math.inf

    def clock(self) -> Clock:
        return Clock(self.time_limit_s)

    @property
    def within_budget(self) -> str:
        return f" within a cost of {self.budget:g}" if math.isfinite(self.budget) else ""

    def program(self, formulation: str | None = None) -> Program:
        name = formulation or self.formulation
        try:
            return FORMULATIONS[name](self.stage, self.clock())
        except TooLargeError:
            raise NoModelError(f"This stage is too large for the {name} model.") from None
        except TimeoutError:
            raise NoModelError(
                f"The {name} model was not built in {self.time_limit_s:g} s; raise --time-limit."
            ) from None

    def optimum(self, program: Program) -> tuple[Plan | None, bool]:
        """The most satisfying plan at its least cost, and whether that, or its lack, is proven."""
        optimiser, budget = Optimiser(program, self.clock()), self.budget + 1e-9
        try:
            return optimiser.lexicographic(budget), True
        except (TimeoutError, DoubtError) as error:
            if isinstance(error, DoubtError):
                warnings.warn(f"nothing is proven, as {error}", stacklevel=2)
            return optimiser.best_known(Goal("satisfaction", budget)), False
