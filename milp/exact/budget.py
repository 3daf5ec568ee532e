"""How much time, work and memory a proof may take."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bss.solver import Clock

SECOND = 1e9
"""Work is counted in steps, weighted so that this many take about a second. Unlike the clock,
the count is the same on every run."""


class BudgetSpentError(Exception):
    """The search must stop here. Whatever it has recorded so far stays valid."""


class OutOfRoomError(Exception):
    """The labels do not fit into memory."""


class Budget:
    """A clock, a count of work and a number of bytes."""

    def __init__(self, clock: Clock, work: float, memory_bytes: float) -> None:
        self.clock = clock
        self.memory_bytes = memory_bytes
        self.work = 0.0
        self.closing_s: Callable[[], float] = lambda: 0.0
        """The time to keep back for writing up the answer."""
        self.cut_by_clock = False
        self._last_work = work
        self._kept_s = 0.0

    @property
    def remaining_s(self) -> float:
        return self.clock.remaining_s - self._kept_s - self.closing_s()

    @property
    def remaining_work(self) -> float:
        return self._last_work - self.work

    @property
    def spare_work(self) -> float:
        """About what can still be done, going by the count and by the clock."""
        return min(self.remaining_work, SECOND * self.remaining_s)

    def spend(self, work: float) -> None:
        """Count work done, and raise `BudgetSpentError` if there is no work or time left."""
        self.work += work
        if self.work > self._last_work:
            raise BudgetSpentError
        if self.remaining_s <= 0:
            self.cut_by_clock = True
            raise BudgetSpentError

    @contextmanager
    def portion(self, work: float = math.inf, time_share: float = 1.0) -> Iterator[None]:
        """Run a block on part of what is left; if that part runs out, go on after the block."""
        outer = self._last_work, self._kept_s
        self._last_work = min(self._last_work, self.work + work)
        if math.isfinite(self.remaining_s):
            self._kept_s += (1 - time_share) * max(self.remaining_s, 0.0)
        try:
            yield
        except BudgetSpentError:
            pass
        finally:
            self._last_work, self._kept_s = outer
        self.spend(0)
