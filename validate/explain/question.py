"""What is asked about a stage, and the models that answer it."""

import math
from dataclasses import dataclass

from bss import Stage
from bss.solver import Clock
from milp.edited import Solution
from milp.goal import Goal
from milp.model import Formulation, Model, loosened_for
from milp.network import TooLargeError

NO_REVISITS = (
    "the arc model has one arrival and one amount for each station, so it cannot state second "
    "stops or reloads; for the model without them, add --set rules.max_stops=1 "
    "--set rules.reload=false"
)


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

    @property
    def has_total(self) -> bool:
        return self.stage.objective == "total"

    @property
    def goal(self) -> Goal:
        return Goal.of(self.stage, self.budget)

    @property
    def aim(self) -> str:
        """The goal in words."""
        return f"{'least total' if self.has_total else 'most satisfaction'}{self.within_budget}"

    def formulation_without(self, dropped: tuple[int, ...]) -> Formulation:
        """The one that was asked for, or the textbook model if the strong one needs `dropped`."""
        return "strong" if loosened_for(self.stage, self.formulation, dropped) else "textbook"

    def model(self, formulation: Formulation, dropped: tuple[int, ...] = ()) -> Model:
        if self.stage.rules.revisits:
            raise NoModelError(f"There are no rows to show: {NO_REVISITS}.")
        try:
            return Model(self.stage, formulation, dropped=dropped, clock=self.clock())
        except TooLargeError:
            raise NoModelError(f"This stage is too large for the {formulation} model.") from None
        except TimeoutError:
            raise NoModelError(
                f"The {formulation} model was not built in {self.time_limit_s:g} s; "
                "raise --time-limit."
            ) from None

    def model_without(self, dropped: tuple[int, ...]) -> Model:
        return self.model(self.formulation_without(dropped), dropped)

    def optimum(self, model: Model) -> Solution:
        """The best plan for the goal, and whether that, or its lack, is proven."""
        return model.attempt(self.budget, self.clock())


def listed(numbers: tuple[int, ...]) -> str:
    """Equations in a sentence.

    >>> listed((3,)), listed((3, 11, 15))
    ('(3)', '(3), (11) and (15)')
    """
    *others, last = (f"({number})" for number in numbers)
    return f"{', '.join(others)} and {last}" if others else last
