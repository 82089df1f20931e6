"""Stamping out the templates of all workings as the columns of one problem.

This module loads numpy, so it is imported only when a scenario is compiled.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from railmend.kernel import StepPacker, stamp_out
from railmend.model.columns import Column, column, first_rows
from railmend.model.errors import InputError, quote
from railmend.model.operation_table import NO_LIMIT, OperationTable
from railmend.railway.compile.future import Future
from railmend.railway.compile.template import Rows, Template
from railmend.railway.compile.working_graph import Placement
from railmend.railway.settings import COST_SCALE, Settings
from railmend.railway.timetable.steps import DEPARTURES, RUN, STOP, Kind, StepTemplate

KINDS = list(Kind)
"""An operation's `name` in the table is the position of its kind in this list."""

_NO_COST = -1


@dataclass(frozen=True, kw_only=True)
class Stamped:
    """The table, and for each of its operations where it has come from."""

    table: OperationTable
    placements: Sequence[Placement]
    steps: Sequence[StepTemplate]
    """Those of all templates."""
    placement_of: NDArray[np.int32]
    step_of: NDArray[np.int32]
    stamper: "Stamper"
    """The only one that can stamp these templates again, as they keep its numbers."""

    def trains_with_windows(self) -> list[int]:
        """Return the trains that may do better to wait for a step, as for a restriction's end."""
        table = self.table
        departures = np.flatnonzero(self.is_of_kind(DEPARTURES))
        has_window = np.array([step.earliest > 0 for step in self.steps], np.bool_)[
            self.step_of[departures]
        ]
        trains = table.operation_first.searchsorted(departures[has_window], "right") - 1
        return list(set(trains.tolist()))

    def is_of_kind(self, kinds: Sequence[Kind]) -> NDArray[np.bool_]:
        """Return for each operation whether it is of one of these kinds."""
        return np.array([kind in kinds for kind in KINDS])[self.table.name]


class _Numbers(dict[str, int]):
    """Gives each new text the next number."""

    def __init__(self, texts: Sequence[str] = ()) -> None:
        super().__init__((text, number) for number, text in enumerate(texts))
        self.texts = list(texts)

    def __missing__(self, text: str) -> int:
        self[text] = number = len(self.texts)
        self.texts.append(text)
        return number


class Stamper:
    """It numbers names for good, so that a template is turned into numbers only once."""

    def __init__(self, settings: Settings) -> None:
        self._objective = settings.objective
        self._words = _Numbers([kind.value for kind in KINDS])
        self._resources = _Numbers()

    def stamp(self, futures: Sequence[Future]) -> Stamped:
        """Return one train for each future, and tell each future which steps it has kept.

        Raises:
            InputError: A train has no way from where it is to its end.
        """
        by_train = [future.placements() for future in futures]
        placements = [placement for listed in by_train for placement in listed]
        numbers: dict[Template, int] = {}
        template_of = [numbers.setdefault(p.template, len(numbers)) for p in placements]
        packer = StepPacker(KINDS, RUN, self._resources, NO_LIMIT)
        pairs = list(zip(futures, by_train, strict=True))
        columns, placement_of, step_of, offsets = stamp_out(
            [self._rows(template, packer) for template in numbers],
            template_of,
            [placement.time for placement in placements],
            [(len(listed), future.first - listed[0].first) for future, listed in pairs],
        )
        bounds = pairwise(columns["operation_first"].tolist())
        for (future, listed), (first, end) in zip(pairs, bounds, strict=True):
            if first == end:
                train = future.step_at(future.first).trip.name
                raise InputError(f"{quote(train)} has no way on from its track")
            future.indexes = offsets[first:end] + listed[0].first

        due, rate = self._delay_costs(futures, by_train)
        has_cost = (columns["name"] == KINDS.index(STOP)) & (rate != _NO_COST)[placement_of]
        has_cost[columns["operation_first"][:-1]] = False
        table = OperationTable(
            train_names=[" + ".join([trip.name for trip in f.working.trips]) for f in futures],
            words=self._words.texts,
            resource_names=self._resources.texts,
            cost_first=first_rows(has_cost.astype(np.int64)),
            threshold=due[placement_of[has_cost]],
            rate=rate[placement_of[has_cost]],
            **columns,
        )
        return Stamped(
            table=table,
            placements=placements,
            steps=[step for template in numbers for step in template.steps],
            placement_of=placement_of,
            step_of=step_of,
            stamper=self,
        )

    def _rows(self, template: Template, packer: StepPacker) -> Rows:
        if template.rows is None:
            station, line = self._words[template.station], self._words[template.line]
            template.rows = packer.pack(template.steps, template.edges, station, line)
        return template.rows

    def _delay_costs(
        self, futures: Sequence[Future], by_train: Sequence[Sequence[Placement]]
    ) -> tuple[Column, Column]:
        """Return for each placement when a stop in it is due, and what a second later costs."""
        dues, rates = [], []
        counts_stops = self._objective != "delay_at_destinations"
        is_maximum = self._objective == "max_consecutive_delay"
        for future, placements in zip(futures, by_train, strict=True):
            for placement in placements:
                trip, index = placement.trip, placement.call
                call, rate = trip.calls[index], _NO_COST
                due = call.arrival
                if index and ((counts_stops and call.is_served) or index == len(trip.runs)):
                    rate = trip.vehicle.rate
                    if is_maximum:
                        due, rate = (
                            max(due, future.unhindered.get((trip, index), 0)),
                            COST_SCALE // 60,
                        )
                dues.append(due)
                rates.append(rate)
        return column(dues), column(rates)
