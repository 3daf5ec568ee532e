"""What a solver is: a function from a stage and its limits to a front."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from bss.errors import require_count, require_number
from bss.front import Front
from bss.stage import Stage

Item = TypeVar("Item")


@dataclass(frozen=True)
class Limits:
    """A run's seed, its time limit, and where it says what it is doing.

    Parameters
    ----------
    seed
        For every random choice, from 0 to 2³¹ - 1.
    time_limit_s
        Seconds of solving; compiling does not count. With none, a solver stops on work done or on
        a finished proof, and a run repeats exactly.
    progress
        Is called now and then with a short status line.

    Examples
    --------
    >>> from bss import Limits
    >>> limits = Limits(seed=1, time_limit_s=10, progress=print)
    >>> limits.report("generation 3 of 250")
    generation 3 of 250
    """

    seed: int = 0
    time_limit_s: float | None = None
    progress: Callable[[str], None] | None = None

    def __post_init__(self) -> None:
        require_count("seed", self.seed, most=2**31 - 1)
        if self.time_limit_s is not None:
            require_number("time limit", self.time_limit_s, positive=True)

    def report(self, message: str) -> None:
        """Pass a short status line to `progress`, if there is one."""
        if self.progress is not None:
            self.progress(message)


DEFAULT_LIMITS = Limits()

Solver = Callable[[Stage, Limits], Front]


class Clock:
    """Solving time against a limit. Time that numba spends compiling does not count."""

    compiling_s = 0.0
    """The seconds this process has spent compiling; `bss.compiled` adds to it."""

    def __init__(self, time_limit_s: float | None = None) -> None:
        self._limit_s = math.inf if time_limit_s is None else time_limit_s
        self._started = time.perf_counter() - Clock.compiling_s

    @property
    def elapsed_s(self) -> float:
        return time.perf_counter() - Clock.compiling_s - self._started

    @property
    def remaining_s(self) -> float:
        """Never negative, and infinite without a limit."""
        return max(0.0, self._limit_s - self.elapsed_s)

    @property
    def expired(self) -> bool:
        return self.remaining_s == 0

    def in_time(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items, for a loop that must stop with a `TimeoutError` when the time is up."""
        return iter(items) if self._limit_s == math.inf else map(self._if_in_time, items)

    def _if_in_time(self, item: Item) -> Item:
        if self.expired:
            raise TimeoutError
        return item
