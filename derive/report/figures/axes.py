"""Axes that start and end on round numbers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal

from derive.report.inlines import Math, Text
from derive.report.math.names import number_box


@dataclass(frozen=True)
class Axis:
    """On a logarithmic axis, `low`, `high` and the places of `ticks` are powers of ten."""

    low: float
    high: float
    ticks: tuple[tuple[float, Text], ...]
    is_logarithmic: bool = False

    @classmethod
    def covering(cls, values: Iterable[float], most_ticks: int, is_logarithmic: bool = False) -> "Axis":
        shown = [value for value in values if math.isfinite(value) and (value > 0 or not is_logarithmic)]
        low, high = min(shown, default=1.0), max(shown, default=1.0)
        return _logarithmic(low, high, most_ticks) if is_logarithmic else _linear(low, high, most_ticks)

    def ending_at(self, value: float) -> "Axis":
        """Without the empty stretch between the last value and the next round number."""
        ticks = tuple(tick for tick in self.ticks if tick[0] <= value + 1e-9 * (self.high - self.low))
        return self if self.is_logarithmic or len(ticks) < 3 else replace(self, high=value, ticks=ticks)

    def share(self, value: float) -> float | None:
        """How far along the axis a value lies, or None if it cannot be shown."""
        if not math.isfinite(value) or (self.is_logarithmic and value <= 0):
            return None
        return self.along(math.log10(value) if self.is_logarithmic else value)

    def along(self, place: float) -> float:
        return (place / 2 - self.low / 2) / (self.high / 2 - self.low / 2)  # halved, against overflow


def _linear(low: float, high: float, most_ticks: int) -> Axis:
    first, last = Decimal(f"{low:.13g}"), Decimal(f"{high:.13g}")
    if last - first <= max(abs(first), abs(last)) * Decimal("1e-11") or last - first < Decimal("1e-300"):
        margin = abs(first) / 10 if abs(first) > Decimal("1e-290") else Decimal(1)
        first, last = first - margin, last + margin
    power = ((last - first) / most_ticks).adjusted()
    steps = (Decimal(size).scaleb(power + shift) for shift in (0, 1) for size in (1, 2, 5))
    step = next(step for step in steps if math.ceil(last / step) - math.floor(first / step) <= most_ticks)
    places = [count * step for count in range(math.floor(first / step), math.ceil(last / step) + 1)]
    is_plain = -5 < max(abs(places[0]), abs(places[-1])).adjusted() < 6
    texts = ("0" if not place else f"{place:f}" if is_plain else f"{place.normalize():e}" for place in places)
    ticks = tuple((float(place), _number(text)) for place, text in zip(places, texts, strict=True))
    return Axis(ticks[0][0], ticks[-1][0], ticks)


def _logarithmic(low: float, high: float, most_ticks: int) -> Axis:
    first = math.floor(math.log10(low) + 1e-9)
    last = max(math.ceil(math.log10(high) - 1e-9), first + 1)
    powers = range(first, last + 1, math.ceil((last - first) / most_ticks))
    return Axis(first, last, tuple((power, _number(f"1e{power}")) for power in powers), True)


def _number(text: str) -> Text:
    return (Math(number_box(text)),)
