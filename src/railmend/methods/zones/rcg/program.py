"""The integer program (1) to (14), with a binary for each stairway.

A train's stairways form a flow through its points, slots and speeds. That it is conserved is (4)
and (7), the same track (11), the dwell (12) and the speed (13). Its ways out are deferring and
cancelling, (5) and (6). A wait is a stairway too, so the cliques (8) also stand for (9) and (10).
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from railmend.methods.shared.cliques import maximal_cliques
from railmend.methods.shared.linear import Program
from railmend.methods.zones.rcg.chains import SOURCE, Chain, Stairway
from railmend.methods.zones.rcg.model import StairwayModel


class StairwayProgram:
    """The program over the given stairways of each train. Its costs are in the model's unit."""

    def __init__(
        self,
        model: StairwayModel,
        stairways: Mapping[int, Iterable[Stairway]],
        *,
        is_integer: bool = True,
    ) -> None:
        self.program = program = Program()
        self._numbers: dict[object, int] = {}
        self._choices: list[tuple[int, Stairway | Chain]] = []
        periods: defaultdict[int, list[tuple[int, int, int]]] = defaultdict(list)

        def variable(train: int, choice: Stairway | Chain, price: float) -> int:
            number = self._numbers[train, choice.key] = program.variable(
                0, 1, is_integer=is_integer
            )
            self._choices.append((train, choice))
            program.objective[number] = price / model.unit
            return number

        for train in model.trains:
            flows: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
            flows[SOURCE] = [
                (variable(train, c, model.price(c)), 1) for c in model.fallbacks(train)
            ]
            for stairway in {each.key: each for each in stairways[train]}.values():
                number = variable(train, stairway, stairway.cost + model.toll(train, stairway))
                flows[stairway.tail].append((number, 1))
                if stairway.head >= 0:
                    flows[stairway.head].append((number, -1))
                for resource, first, last in stairway.blocks:
                    periods[resource].append((first, last, number))
            for node, terms in flows.items():
                program.row(terms, node == SOURCE, node == SOURCE)
        cliques = (
            frozenset(clique) for each in periods.values() for _, clique in maximal_cliques(each)
        )
        for members in dict.fromkeys(cliques):
            if len({self._choices[number][0] for number in members}) > 1:
                program.count(members)

    def values_of(self, chains: Iterable[Chain]) -> list[float]:
        """Turn a chain for each train into the values of the variables."""
        values = [0.0] * len(self._choices)
        for chain in chains:
            parts: Sequence[Stairway | Chain] = chain.stairways or [chain]
            for part in parts:
                values[self._numbers[chain.train, part.key]] = 1
        return values

    def chains_of(self, values: Sequence[float]) -> list[Chain]:
        """Turn the values of the variables back into a chain for each train."""
        chains: dict[int, Chain] = {}
        onward: defaultdict[int, dict[int, Stairway]] = defaultdict(dict)
        for (train, choice), value in zip(self._choices, values, strict=True):
            if value > 0.5 and isinstance(choice, Chain):
                chains[train] = choice
            elif value > 0.5 and isinstance(choice, Stairway):
                onward[train][choice.tail] = choice
        for train, by_tail in onward.items():
            stairways = [by_tail[SOURCE]]
            while stairways[-1].head >= 0:
                stairways.append(by_tail[stairways[-1].head])
            chains[train] = Chain(train, stairways)
        return [chains[train] for train in sorted(chains)]
