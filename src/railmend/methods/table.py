"""The one table of methods and their options."""

import importlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from railmend.methods.job import Job
from railmend.methods.options import NumberOption, RegionsOption, ScopeModelOption, WordOption
from railmend.model.errors import InputError, hint, quote


@dataclass(frozen=True)
class Method:
    """A method as the user chooses it, with its options.

    `module` has a function `run(job)`. It is imported only when used, as it may be heavy.
    """

    name: str
    module: str
    summary: str
    options: tuple[NumberOption | WordOption | RegionsOption | ScopeModelOption, ...] = ()
    counts_iterations: bool = False
    stands_alone: bool = False
    """A published method is judged by its own plans, so no baseline starts or replaces them."""
    takes_outdated_start: bool = False
    presets: Mapping[str, str] = field(default_factory=dict)
    """Options that follow from the method's name, and that the user cannot set."""

    def run(self, job: Job) -> None:
        """Work on the job until it is over."""
        importlib.import_module(f"railmend.methods.{self.module}").run(job)

    def resolve_options(self, given: Mapping[str, object]) -> dict[str, Any]:
        """A value for every option: the given one, checked, or the default."""
        known = {option.name: option for option in self.options}
        for name in given:
            if name not in known:
                raise InputError(f"{self.name} has no option {quote(name)}{hint(name, known)}")
        parsed = {name: each.parse(given.get(name, each.default)) for name, each in known.items()}
        return {**parsed, **self.presets}


SCOPES = ("chains", "learned", "conflicts", "random", "unrestricted")
BACKENDS = ("auto", "search", "cpsat", "milp")

_HEAT = NumberOption("heat", 1, 0, 1000, "multiplies the temperature; 0 accepts no worse plan")

_DECOMPOSITIONS: dict[str, tuple[str, tuple[NumberOption | RegionsOption, ...]]] = {
    "geo": (
        "regions",
        (RegionsOption(), NumberOption("zeta", 0.5, 0, 1, "weight of crossings against balance")),
    ),
    "tra": ("trains", ()),
    "tin": (
        "time intervals",
        (NumberOption("interval", 10, 0.5, 10_000, "their length in minutes"),),
    ),
}
_PATIENCE = NumberOption(
    "patience", 3, 1, 10_000, "iterations without a better plan", is_whole=True
)
_COORDINATORS: dict[str, tuple[str, tuple[NumberOption | WordOption, ...]]] = {
    "admm": (
        "pay rising penalties until they agree",
        (
            WordOption("mode", ("serial", "parallel"), "how the parts take turns"),
            WordOption(
                "penalty", ("small", "large", "linear", "exponential"), "the schedule of rho"
            ),
            NumberOption(
                "damping", 0.5, 0, 0.9, "the share of parts that sit out a parallel iteration"
            ),
            NumberOption("tolerance", 3, 0, 3600, "seconds of violation that count as agreed"),
        ),
    ),
    "pr": ("are solved in turn, the most delayed first", (_PATIENCE,)),
    "cdrsbk": ("are each solved with their active neighbours", (_PATIENCE,)),
}
_COST_TO_GO = WordOption("cost_to_go", ("yes", "no"), "whether delay at a border counts")
_OF_ONE_COMBINATION = {
    "geo-admm": _COST_TO_GO,
    "tin-admm": _COST_TO_GO,
    "tra-cdrsbk": WordOption("couplings", ("1", "2", "3"), "the paper's option"),
}
_OF_ALL_COMBINATIONS = (
    WordOption("backend", ("auto", "milp", "cpsat"), "what solves the parts"),
    WordOption("repair", ("no", "yes"), "whether to make a plan of parts that never agree"),
)


def _combinations() -> Iterator[Method]:
    for (split, (parts, split_options)), (name, (verb, more)) in product(
        _DECOMPOSITIONS.items(), _COORDINATORS.items()
    ):
        special = _OF_ONE_COMBINATION.get(f"{split}-{name}")
        yield Method(
            f"{split}-{name}",
            "decomposition",
            f"Split into {parts}, which {verb}.",
            (*split_options, *more, *filter(None, [special]), *_OF_ALL_COMBINATIONS),
            counts_iterations=True,
            stands_alone=True,
            presets={"decomposition": split, "coordinator": name},
        )


_GRID = (
    NumberOption("grid", 0, 0, 3600, "seconds between a train's departure slots; 0 to choose"),
    NumberOption("horizon", 0, 0, 10_000, "minutes after which runs are deferred; 0 for none"),
)
_ZONES = RegionsOption(
    "zones", 0, "how many, or a CSV file of your own; 0 for the scenario's, or to choose"
)

METHODS = (
    Method(
        "auto",
        "auto",
        "The search, with a proof beside it that bounds the cost and stops it at the optimum.",
        (_HEAT, WordOption("knots", ("no", "yes"), "whether half the threads solve knots apart")),
        counts_iterations=True,
    ),
    Method(
        "search",
        "auto.search",
        "Removes and reinserts a few trains at a time, under simulated annealing.",
        (_HEAT,),
        counts_iterations=True,
    ),
    Method("fcfs", "repair.fcfs", "First come, first served, without deadlock: the baseline."),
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
            NumberOption(
                "neighbours", 10, 1, 1000, "reroutings that are tried for each move", True
            ),
            NumberOption(
                "tenure", 8, 0, 1000, "moves before a train may return to where it left", True
            ),
        ),
        stands_alone=True,
        counts_iterations=True,
    ),
    Method(
        "milp",
        "milp",
        "An exact continuous-time model with routing, whose conflict rows are added lazily.",
        (WordOption("solver", ("highs", "scip"), "the MILP solver"),),
        stands_alone=True,
    ),
    Method("cpsat", "cpsat", "An exact model with routing, solved by OR-Tools CP-SAT."),
    *_combinations(),
    Method(
        "rcg",
        "zones.rcg",
        "An integer program over blocking-time stairways on a time grid, by column generation.",
        _GRID,
        stands_alone=True,
    ),
    Method(
        "rcg-subgradient",
        "zones.rcg.coordination",
        "rcg in each zone, with prices on the differences at portals.",
        (_ZONES, NumberOption("step", 0.1, 0, 1000, "the price of a minute's difference"), *_GRID),
        counts_iterations=True,
        stands_alone=True,
        presets={"update": "subgradient"},
    ),
    Method(
        "rcg-negotiation",
        "zones.rcg.coordination",
        "rcg in each zone, drawn towards a compromise at portals.",
        (
            _ZONES,
            WordOption("weights", ("hierarchy", "direction", "uniform", "none"), "who has the say"),
            NumberOption("urgency", 10, 0, 1e6, "the price of a difference that is an hour away"),
            *_GRID,
        ),
        counts_iterations=True,
        stands_alone=True,
        presets={"update": "negotiation"},
    ),
    Method(
        "coordinator",
        "zones.coordinator",
        "Orders and sections at borders from above; all else by each area's dispatcher.",
        (_ZONES, WordOption("backend", ("auto", "milp", "cpsat"), "what solves the areas")),
        counts_iterations=True,
        stands_alone=True,
    ),
    Method(
        "scoped",
        "scoping",
        "Predicts the trains that a disturbance touches, and solves those beside the fixed rest.",
        (
            WordOption("scope", SCOPES, "what predicts them"),
            WordOption("backend", (*BACKENDS, "steered"), "what solves them"),
            WordOption("widen", ("binding", "infeasible", "always"), "when to take in more trains"),
            ScopeModelOption(),
        ),
        stands_alone=True,
        takes_outdated_start=True,
    ),
)


def find_method(name: str) -> Method:
    """The method of that name. Raises `InputError`, with a hint, if there is none."""
    for method in METHODS:
        if method.name == name:
            return method
    names = [method.name for method in METHODS]
    raise InputError(f"there is no method {quote(name)}{hint(name, names)}")
