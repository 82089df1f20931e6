"""The one table of methods and their options."""

import difflib
import importlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from railmend.methods.job import Job
from railmend.model.errors import InputError, quote


@dataclass(frozen=True)
class Option:
    """A number that `--option NAME=VALUE` sets."""

    name: str
    default: float
    least: float
    most: float
    summary: str
    is_whole: bool = False

    def parse(self, value: object) -> float:
        """The value as a number in range, from a number or from text."""
        try:
            number = float(value) if isinstance(value, str | int | float) else math.nan
        except (ValueError, OverflowError):
            number = math.nan
        if not self.least <= number <= self.most or (self.is_whole and number % 1):
            kind = "whole number" if self.is_whole else "number"
            raise InputError(
                f"option {self.name} must be a {kind} from {self.least:g} to {self.most:g}, "
                f"not {quote(value)}"
            )
        return number


@dataclass(frozen=True)
class Choice:
    """A word that `--option NAME=VALUE` sets. The first is the default."""

    name: str
    words: tuple[str, ...]
    purpose: str

    @property
    def default(self) -> str:
        """The first word."""
        return self.words[0]

    @property
    def summary(self) -> str:
        """Its purpose, and the words."""
        return f"{self.purpose}: {', '.join(self.words)}"

    def parse(self, value: object) -> str:
        """The word, in any letter case."""
        if (word := str(value).strip().lower()) not in self.words:
            raise InputError(
                f"option {self.name} cannot be {quote(value)}{_hint(word, self.words)}"
            )
        return word


@dataclass(frozen=True)
class Method:
    """`module` has a function `run(job)`. It is imported only when used, as it may be heavy."""

    name: str
    module: str
    summary: str
    options: tuple[Option | Choice, ...] = ()
    counts_iterations: bool = False
    stands_alone: bool = False
    """A published method is judged by its own plans, so no baseline starts or replaces them."""

    def run(self, job: Job) -> None:
        """Work on the job until it is over."""
        importlib.import_module(f"railmend.methods.{self.module}").run(job)

    def settle(self, given: Mapping[str, object]) -> dict[str, float | str]:
        """A value for every option: the given one, checked, or the default."""
        known = {option.name: option for option in self.options}
        for name in given:
            if name not in known:
                raise InputError(f"{self.name} has no option {quote(name)}{_hint(name, known)}")
        return {
            name: option.parse(given.get(name, option.default)) for name, option in known.items()
        }


_HEAT = Option("heat", 1, 0, 1000, "multiplies the temperature; 0 accepts no worse plan")

METHODS = (
    Method(
        "auto",
        "auto",
        "The search, with a proof beside it that bounds the cost and stops it at the optimum.",
        (_HEAT,),
        counts_iterations=True,
    ),
    Method(
        "search",
        "search",
        "Removes and reinserts a few trains at a time, under simulated annealing.",
        (_HEAT,),
        counts_iterations=True,
    ),
    Method("fcfs", "fcfs", "First come, first served, without deadlock: the baseline."),
    Method(
        "amcc",
        "alternative.amcc",
        "Greedy orders on fixed routes: avoid the most critical arc.",
        stands_alone=True,
    ),
    Method(
        "bnb",
        "alternative.bnb",
        "The best orders on fixed routes, by branch and bound.",
        stands_alone=True,
    ),
    Method(
        "tabu",
        "alternative.tabu",
        "Tabu search over routes around bnb, as in AGLIBRARY.",
        (
            Option("neighbours", 10, 1, 1000, "reroutings that are tried for each move", True),
            Option("tenure", 8, 0, 1000, "moves before a train may return to where it left", True),
        ),
        stands_alone=True,
        counts_iterations=True,
    ),
    Method(
        "milp",
        "milp",
        "An exact continuous-time model with routing, whose conflict rows are added lazily.",
        (Choice("solver", ("highs", "scip"), "the MILP solver"),),
        stands_alone=True,
    ),
    Method("cpsat", "cpsat", "An exact model with routing, solved by OR-Tools CP-SAT."),
)


def find_method(name: str) -> Method:
    """The method of that name."""
    for method in METHODS:
        if method.name == name:
            return method
    names = [method.name for method in METHODS]
    raise InputError(f"there is no method {quote(name)}{_hint(name, names)}")


def _hint(name: object, known: Iterable[str]) -> str:
    names = list(known)
    if close := difflib.get_close_matches(str(name)[:100].lower(), names, n=1):
        return f"; did you mean {close[0]}?"
    return f"; choose from {', '.join(names)}" if names else ""
