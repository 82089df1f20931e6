"""A dispatcher's settings."""

import math
from dataclasses import dataclass

from railmend.model.errors import InputError, quote
from railmend.railway.state.itinerary import REPORTS


@dataclass(frozen=True, kw_only=True)
class DispatcherSettings:
    """The keywords of `Dispatcher`, which describes them, and the rule for new plans.

    `rule` is `replan`, except where a simulation runs the baseline `planned` or `fcfs`.

    Raises:
        InputError: A setting is out of range.
    """

    horizon: float = 60
    price: float = 0.5
    reports: str = "auto"
    time_limit: float = 0.8
    seed: int = 0
    rule: str = "replan"

    def __post_init__(self) -> None:
        for name, least, most in (
            ("horizon", 5, 2880),
            ("price", 0, 1e6),
            ("time_limit", 0, math.inf),
        ):
            value = getattr(self, name)
            if not isinstance(value, int | float) or not least <= value <= most:
                raise InputError(f"{name} must be from {least} to {most:g}, not {quote(value)}")
        if self.reports not in REPORTS:
            raise InputError(
                f"reports must be one of {', '.join(REPORTS)}, not {quote(self.reports)}"
            )
        if type(self.seed) is not int:
            raise InputError(f"the seed must be an integer, not {quote(self.seed)}")
