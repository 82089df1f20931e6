"""Stamping out the templates of all workings as the columns of one problem.

This module loads numpy, so it is imported only when a scenario is compiled.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from railmend.kernel import StepPacker
from railmend.model.columns import Column, column, first_rows, owners_of, rows_of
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
_STEP_COLUMNS = 7
_NUMBER_BYTES = 8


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
        self._packer = StepPacker(KINDS, RUN, self._resources, NO_LIMIT)

    def stamp(self, futures: Sequence[Future]) -> Stamped:
        """Return one train for each future, and tell each future which steps it has kept.

        Raises:
            InputError: A train has no way from where it is to its end.
        """
        by_train = [future.placements() for future in futures]
        placements = [placement for listed in by_train for placement in listed]
        numbers: dict[Template, int] = {}
        template_of = column([numbers.setdefault(p.template, len(numbers)) for p in placements])
        pool = _Pool([self._rows(template) for template in numbers])

        step_of, placement_of = rows_of(pool.step_first, template_of)
        placement_first = first_rows(np.diff(pool.step_first)[template_of])
        train_first = placement_first[list(accumulate(map(len, by_train), initial=0))]
        skipped = column(listed[0].first for listed in by_train)
        current = train_first[:-1] + column(future.first for future in futures) - skipped
        before, after = _edges(pool, template_of, placement_first, train_first, current)
        kept = _on_a_way(before, after, train_first, current)
        for future in (f for f, is_kept in zip(futures, kept[current], strict=True) if not is_kept):
            train = future.step_at(future.first).trip.name
            raise InputError(f"{quote(train)} has no way on from its track")
        indexes = np.arange(len(step_of)) + np.repeat(
            skipped - train_first[:-1], np.diff(train_first)
        )
        if not kept.all():
            operation_of = first_rows(kept.astype(np.int64))
            is_open = kept[before] & kept[after]
            before, after = operation_of[before[is_open]], operation_of[after[is_open]]
            step_of, placement_of, indexes = step_of[kept], placement_of[kept], indexes[kept]
            train_first = operation_of[train_first]
        compact, bounds = indexes.astype(np.int32), train_first.tolist()
        for number, future in enumerate(futures):
            future.indexes = compact[bounds[number] : bounds[number + 1]]

        duration, offset, latest, fixed_cost, name, place, use_count = pool.steps.T
        uses = rows_of(first_rows(use_count), step_of)[0]
        due, rate = self._delay_costs(futures, by_train)
        has_cost = (name == KINDS.index(STOP))[step_of] & (rate != _NO_COST)[placement_of]
        has_cost[train_first[:-1]] = False
        times = column([placement.time for placement in placements])
        order = np.argsort(before, kind="stable")  # quick, as they are nearly in order
        table = OperationTable(
            train_names=[" + ".join([trip.name for trip in f.working.trips]) for f in futures],
            operation_first=train_first,
            min_duration=duration[step_of],
            earliest_start=np.maximum(0, times[placement_of] + offset[step_of]),
            latest_start=latest[step_of],
            fixed_cost=fixed_cost[step_of],
            name=name[step_of],
            place=place[step_of],
            words=self._words.texts,
            successor_first=first_rows(np.bincount(before, minlength=len(step_of))),
            successor=(after - np.repeat(train_first[:-1], np.diff(train_first))[after])[order],
            use_first=first_rows(use_count[step_of]),
            resource=pool.uses[:, 0][uses],
            release_time=pool.uses[:, 1][uses],
            lead_time=pool.uses[:, 2][uses],
            resource_names=self._resources.texts,
            cost_first=first_rows(has_cost.astype(np.int64)),
            threshold=due[placement_of[has_cost]],
            rate=rate[placement_of[has_cost]],
        )
        return Stamped(
            table=table,
            placements=placements,
            steps=[step for template in numbers for step in template.steps],
            placement_of=placement_of.astype(np.int32),
            step_of=step_of.astype(np.int32),
            stamper=self,
        )

    def _rows(self, template: Template) -> Rows:
        if template.rows is None:
            station, line = self._words[template.station], self._words[template.line]
            template.rows = self._packer.pack(template.steps, template.edges, station, line)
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


class _Pool:
    """The rows of some templates, one template after another."""

    def __init__(self, rows: Sequence[Rows]) -> None:
        self.steps, self.uses, self.edges = (
            np.frombuffer(b"".join([each[part] for each in rows]), np.int64).reshape(-1, width)
            for part, width in enumerate((_STEP_COLUMNS, 3, 2))
        )
        step_numbers = column([len(steps) for steps, _, _ in rows]) // _NUMBER_BYTES
        edge_numbers = column([len(edges) for _, _, edges in rows]) // _NUMBER_BYTES
        self.step_first = first_rows(step_numbers // _STEP_COLUMNS)
        self.edge_first = first_rows(edge_numbers // 2)


def _edges(
    pool: _Pool, template_of: Column, placement_first: Column, train_first: Column, current: Column
) -> tuple[Column, Column]:
    """Return the two ends of each edge that does not begin in a train's past."""
    rows, placement = rows_of(pool.edge_first, template_of)
    first = placement_first[placement]
    before, after = first + pool.edges[:, 0][rows], first + pool.edges[:, 1][rows]
    is_ahead = before >= np.repeat(current, np.diff(train_first))[after]
    return (before, after) if is_ahead.all() else (before[is_ahead], after[is_ahead])


def _on_a_way(
    before: Column, after: Column, train_first: Column, current: Column
) -> NDArray[np.bool_]:
    """Return which steps lie on a way from where a train is to its end.

    Steps with no way in or no way on are peeled off until none is left. After the first round,
    only the trains that have lost a step are looked at.
    """
    train_of = owners_of(train_first)
    steps, kept = np.arange(len(train_of)), np.ones(len(train_of), np.bool_)
    has_way_in, has_way_on = np.zeros_like(kept), np.zeros_like(kept)
    while True:
        has_way_in[after] = has_way_in[current] = True
        has_way_on[before] = has_way_on[train_first[1:] - 1] = True
        lost = steps[~(has_way_in[steps] & has_way_on[steps])]
        if not len(lost):
            return kept
        kept[lost] = False
        has_lost = np.zeros(len(current), np.bool_)
        has_lost[train_of[lost]] = True
        steps = steps[has_lost[train_of[steps]] & kept[steps]]
        is_open = has_lost[train_of[before]] & kept[before] & kept[after]
        before, after = before[is_open], after[is_open]
        has_way_in[steps] = has_way_on[steps] = False
