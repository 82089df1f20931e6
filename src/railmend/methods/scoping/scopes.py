"""Which trains to plan again."""

import random
from functools import cache
from importlib import resources

import msgspec

from railmend.methods.repair.situation import Situation
from railmend.methods.scoping.features import features_of
from railmend.model.scope_model import ScopeModel, probability


def predict(name: str, situation: Situation, model: ScopeModel | None, seed: int) -> set[int]:
    """The broken trains, and those that the named scope adds."""
    broken, everyone = situation.broken, set(range(len(situation.routes)))
    if name == "unrestricted":
        return everyone
    if name == "conflicts":
        return broken | situation.met_by([situation.alone(train) for train in broken])
    if name == "learned":
        model = model or shipped_model()
        features = features_of(situation)
        return broken | {t for t in features if probability(model, features[t]) >= model.threshold}
    chains = set(situation.spread.depths)
    if name == "random":  # as many as the chains have, of the trains that still run
        others = sorted(features_of(situation))
        return broken | set(
            random.Random(seed).sample(others, min(len(others), len(chains - broken)))
        )
    return chains


@cache
def shipped_model() -> ScopeModel:
    """The model that comes with Railmend. docs/scopes.md says how it was made."""
    data = (resources.files(__package__) / "model.json").read_bytes()
    return msgspec.json.decode(data, type=ScopeModel)
