"""Training the learned scope on solved experiments. Its labels are the solver's."""

import importlib
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from railmend.lab.experiment.record import Record
from railmend.model.errors import InputError, SettingError
from railmend.model.scope_model import FEATURES, FORMAT, VERSION, Node, ScopeModel, probability

_TEST_SHARE = 0.25  # of the networks
_LEAST_NETWORKS = 3
_FOLDS = 3
_BOOSTING = {"n_estimators": 80, "max_depth": 3, "learning_rate": 0.1, "min_samples_leaf": 10}
_INHERITED = FEATURES.index("inherited_delay")


@dataclass(frozen=True)
class Score:
    """How well a predictor does on unseen networks. Broken-down trains are not counted."""

    name: str
    experiments: int
    true_positives: int
    false_positives: int
    false_negatives: int


def learn(records: Sequence[Record], recall: float, seed: int) -> tuple[ScopeModel, list[Score]]:
    """Train a scope model, and score it on networks that were kept out of the training.

    The threshold is set so that the share `recall` of the changed trains is found. For that, each
    train is judged by a model that has not seen its network.
    """
    # A malfunction that was run again, with other scopes or solvers, counts once.
    distinct = {(r.network, repr(r.features)): r for r in records if r.cost is not None}
    solved = [record for record in distinct.values() if record.features]
    networks = sorted({record.network for record in solved})
    if len(networks) < _LEAST_NETWORKS:
        raise InputError(
            f"learning needs solved experiments on {_LEAST_NETWORKS} networks, not {len(networks)}"
        )
    random.Random(seed).shuffle(networks)
    unseen = set(networks[: max(1, round(_TEST_SHARE * len(networks)))])
    training = [record for record in solved if record.network not in unseen]
    values = np.array([features for record in training for features in record.features.values()])
    labels = np.array([train in r.changed for r in training for train in r.features])
    numbers = {network: number for number, network in enumerate(networks)}
    folds = np.array([numbers[r.network] % _FOLDS for r in training for _ in r.features])
    held_out = np.zeros(len(labels))
    for fold in set(folds):
        fitted = fit(values[folds != fold], labels[folds != fold], seed)
        held_out[folds == fold] = fitted.predict_proba(values[folds == fold])[:, 1]
    provenance = (
        f"Trained on {len(training)} experiments on {len(networks) - len(unseen)} networks. "
        "The labels come from the solver: the trains that its best solution changes."
    )
    threshold = float(np.quantile(held_out[labels], 1 - recall))
    model = export(fit(values, labels, seed), threshold, provenance)
    tests = [record for record in solved if record.network in unseen]
    return model, [
        _score("learned", tests, lambda features: probability(model, features) >= model.threshold),
        _score("chains", tests, lambda features: features[_INHERITED] > 0),
    ]


def fit(values: Any, labels: Any, seed: int) -> Any:
    """Train scikit-learn's gradient boosting classifier on feature values and their labels."""
    try:
        ensemble = importlib.import_module("sklearn.ensemble")
    except ImportError:
        raise SettingError("learning needs scikit-learn: pip install 'railmend[learn]'") from None
    if len(set(labels)) < 2:
        raise InputError("too few experiments have both trains that change and trains that do not")
    return ensemble.GradientBoostingClassifier(**_BOOSTING, random_state=seed % 2**32).fit(
        values, labels
    )


def export(fitted: Any, threshold: float, provenance: str) -> ScopeModel:
    """Turn a trained classifier into a `ScopeModel`, which holds its trees as plain numbers."""
    trees = tuple(
        tuple(_nodes(stage[0].tree_, fitted.learning_rate)) for stage in fitted.estimators_
    )
    prior = float(fitted.init_.class_prior_[1])
    base = float(np.log(prior / (1 - prior)))
    return ScopeModel(FORMAT, VERSION, FEATURES, threshold, base, trees, provenance)


def _nodes(tree: Any, rate: float) -> Iterator[Node]:
    for at, (low, high) in enumerate(zip(tree.children_left, tree.children_right, strict=True)):
        if low < 0:
            yield -1, round(float(rate * tree.value[at, 0, 0]), 7), 0, 0
        else:
            yield int(tree.feature[at]), round(float(tree.threshold[at]), 7), int(low), int(high)


def _score(name: str, records: Sequence[Record], takes: Callable[[Sequence[float]], bool]) -> Score:
    pairs = [
        (takes(features), t in r.changed) for r in records for t, features in r.features.items()
    ]
    return Score(
        name, len(records), *map(pairs.count, ((True, True), (True, False), (False, True)))
    )
