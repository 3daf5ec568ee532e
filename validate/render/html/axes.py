"""Scales with round ticks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

TICKS = 5


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, ... times a power of ten that is at least `least`.

    >>> round_step(130), round_step(0.5)
    (200.0, 0.5)
    """
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - 1e-9))


@dataclass(frozen=True)
class Axis:
    low: float
    high: float

    @classmethod
    def around(cls, values: Iterable[float], margin: float) -> "Axis":
        """One that holds `values`, with `margin` of their range to spare at each end."""
        low, *rest = sorted(values) or [0.0]
        high = rest[-1] if rest else low
        if high - low < 1e-6 * max(1.0, abs(high)):
            return cls(low - margin, high + max(1.0, 1e-3 * abs(high)))
        return cls(low - margin * (high - low), high + margin * (high - low))

    def percent(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """Round values: where each lies, in percent, and its label.

        >>> Axis(0, 16).ticks
        [(0.0, '0'), (31.25, '5'), (62.5, '10'), (93.75, '15')]
        """
        step = round_step((self.high - self.low) / (TICKS + 1))
        counts = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [(self.percent(count * step), f"{count * step:z.10g}") for count in counts]
