"""One measured figure beside its goal."""

from typing import NamedTuple


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    detail: str = ""
    """The raw measurements behind the value, ours and the peer's."""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def goal(self) -> str:
        if self.at_least is not None:
            return f"at least {self.at_least:g}"
        return "" if self.at_most is None else f"at most {self.at_most:g}"

    @property
    def met(self) -> bool:
        too_low = self.at_least is not None and self.value < self.at_least
        too_high = self.at_most is not None and self.value > self.at_most
        return not (too_low or too_high)
