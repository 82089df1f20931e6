"""A learned scope: boosted trees as plain numbers, so that loading one runs no code."""

import math
from collections.abc import Sequence

from railmend.model.errors import InputError
from railmend.model.parts import Part

FORMAT = "railmend-scope-model"
VERSION = 1
MAX_NODES = 200_000
FEATURES = (
    *("chain_depth", "inherited_delay", "delay_at_end", "slack", "time_to_impact"),
    *("direct_conflicts", "chain_conflicts", "distance", "shared_resources"),
    *("alternatives", "has_started", "relative_pace", "disturbance"),
)
"""The figures that describe a train to the model. docs/scopes.md explains each."""

Node = tuple[int, float, int, int]
"""A feature, a limit, the next node for a value up to the limit, and the one for a value above.

A leaf has -1 in place of the feature, and its score in place of the limit.
"""


class ScopeModel(Part, frozen=True):
    """A train is in scope if its probability of changing is at least `threshold`."""

    format: str
    version: int
    features: tuple[str, ...]
    threshold: float
    base: float
    trees: tuple[tuple[Node, ...], ...]
    provenance: str = ""


def validate(model: ScopeModel) -> None:
    """Raise `InputError` unless every walk down a tree ends in a score."""
    if model.features != FEATURES:
        raise InputError(f"features: expected {', '.join(FEATURES)}")
    if sum(map(len, model.trees)) > MAX_NODES:
        raise InputError(f"trees: they have more than the limit of {MAX_NODES:,} nodes")
    numbers = (model.threshold, model.base, *(node[1] for tree in model.trees for node in tree))
    if not all(abs(number) < 1e100 for number in numbers):
        raise InputError("threshold, base and trees: every number must be finite")
    for number, tree in enumerate(model.trees):
        if not tree:
            raise InputError(f"trees[{number}]: it has no nodes")
        for at, (feature, _, low, high) in enumerate(tree):
            has_later_nodes = at < min(low, high) and max(low, high) < len(tree)
            is_split = 0 <= feature < len(FEATURES) and has_later_nodes
            if feature != -1 and not is_split:
                raise InputError(f"trees[{number}][{at}]: it needs a feature and two later nodes")


def probability(model: ScopeModel, values: Sequence[float]) -> float:
    """Return the probability that a train with these feature values has to change its plan."""
    score = model.base
    for tree in model.trees:
        feature, limit, low, high = tree[0]
        while feature >= 0:
            feature, limit, low, high = tree[low if values[feature] <= limit else high]
        score += limit
    return (1 + math.tanh(score / 2)) / 2
