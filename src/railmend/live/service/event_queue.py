"""The queue between requests and the engine.

An event is checked and written to the journal at once. Another thread then plans with it.
"""

import threading
import time
import uuid
from collections import OrderedDict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from railmend.live.engine import Engine
from railmend.live.events import CHOICES, DispatcherEvent
from railmend.live.initial_state import initial_state
from railmend.live.saving import read_checkpoint, restore, save
from railmend.live.service.journal import APPLIED, PENDING, REFUSED, Journal, JournalError, body_of
from railmend.live.service.metrics import Metrics
from railmend.live.settings import DispatcherSettings
from railmend.live.state import DispatcherState
from railmend.model.errors import InputError, RailmendError, RefusedError, quote
from railmend.model.names import name_key
from railmend.railway.tables.facts import TRACK_DISTURBANCES
from railmend.railway.tables.scenario import Scenario

MAX_WAITING = 50_000  # events
MAX_WAITING_TRIALS = 8
_KEPT_TRIALS = 100
_LARGEST_BATCH = 5000
_CHECKPOINT_SECONDS = 5
_BEHIND_SECONDS = 5  # the plan is stale if an event has waited for longer
_SILENT_SECONDS = 120  # it is also stale if no report has come for this long
_REPORTS = ("clock", "position")
_NO_TRAIN = ""  # the subject of a fault that is not about one train


class BusyError(RailmendError):
    """Too many events or trials are waiting, so no more can be taken now."""


class _Waiting(NamedTuple):
    number: int
    event: DispatcherEvent
    since: float


class EventQueue:
    """Takes events from any thread, and gives them to the engine in order.

    A new queue first replays whatever its journal has after the last checkpoint.
    """

    def __init__(self, scenario: Scenario, settings: DispatcherSettings, journal: Journal) -> None:
        self.journal, self.metrics = journal, Metrics()
        self._done, saved = journal.checkpoint()
        state = read_checkpoint(saved)
        if state is None:  # a checkpoint only saves time, as the journal has all the events
            self._done = 0
        self.engine = Engine(
            scenario, settings, partial(restore, state) if state else initial_state
        )
        self._wake = threading.Condition()
        self._submitting = threading.Lock()
        self._waiting: deque[_Waiting] = deque()
        self._trials: OrderedDict[str, dict[str, Any]] = OrderedDict()
        self._untried: deque[tuple[str, Sequence[DispatcherEvent]]] = deque()
        self._last_heard = self._last_saved = time.monotonic()
        self._faults: dict[str, str] = {}  # why the plan is stale, by the key from `_subject`
        self._unsettled: list[tuple[str, str, int]] = []
        self._is_closed = self._has_reports = False
        self._state_after_waiting = self.engine.state
        while entries := journal.after(self._done, _LARGEST_BATCH):
            events = [
                _Waiting(e.number, journal.event(e), 0) for e in entries if e.status != REFUSED
            ]
            for batch in _as_they_came(events):
                self._work(batch)
            self._done = entries[-1].number
        self._thread = threading.Thread(target=self._serve, name="railmend", daemon=True)
        self._thread.start()

    def submit(
        self,
        events: Sequence[DispatcherEvent],
        *,
        is_lenient: bool = False,
        is_internal: bool = False,
    ) -> list[str]:
        """Check events, write them to the journal and queue them: all of them, or none.

        Args:
            events: The events. One that the journal already has is passed over.
            is_lenient: Leave out the events that fail the check, and take the others.
            is_internal: The events come from the service's own clock. Once trains have been
                reported, they do not count as a sign that reports are still coming.

        Returns:
            The cause for each event that was left out.

        Raises:
            InputError: An event fails the check.
            BusyError: Too many events are waiting.
            JournalError: The journal cannot be written.
        """
        with self._submitting:
            if len(self._waiting) + len(events) > MAX_WAITING:
                raise BusyError(f"more than {MAX_WAITING:,} events would be waiting")
            state, causes = self._state_after_waiting if self._waiting else self.engine.state, []
            new: dict[str, DispatcherEvent] = {}
            for event in events:
                try:
                    if self._is_new(event, new):
                        state, new[event.id] = self._checked(state, event), event
                except InputError as error:
                    if not is_lenient:
                        raise
                    causes.append(str(error))
            numbers, now = self.journal.append(new.values()), time.monotonic()
            with self._wake:
                self._waiting += (
                    _Waiting(*each, now) for each in zip(numbers, new.values(), strict=True)
                )
                self._state_after_waiting = state
                self._wake.notify_all()
        kinds = {event.kind for event in events}
        self._has_reports |= "position" in kinds
        if kinds.intersection(_REPORTS) and not (is_internal and self._has_reports):
            self._last_heard = now
        return causes

    def _is_new(self, event: DispatcherEvent, new: dict[str, DispatcherEvent]) -> bool:
        """Whether an event is not a retry. Raises `RefusedError` if another has its id."""
        entry = self.journal.find(event.id)
        known = body_of(new[event.id]) if event.id in new else entry and entry.body
        if known not in (None, body_of(event)):
            raise RefusedError(f"the id {quote(event.id)} is that of another event")
        return known is None

    def _checked(self, state: DispatcherState, event: DispatcherEvent) -> DispatcherState:
        """Check an event, and apply only as much of it as the checks of later events need."""
        now = self.engine.handler.check(state, event)
        if event.kind in ("lift", "release") and not self._waiting and state is self.engine.state:
            self.engine.handler.require_in_force(state, event)
        if event.kind == "add_train":
            trip = self.engine.world.new_trip(state, event)
            return replace(state, added={**state.added, trip.name: (event, trip)})
        return state if event.kind in ("lift", "release") else state.at(now)

    def outcome(self, name: str) -> dict[str, str] | None:
        """Return the status and cause of the event with this id, or None if it is unknown."""
        entry = self.journal.find(name)
        return {"id": name, "status": entry.status, "cause": entry.cause} if entry else None

    def watch(self) -> Callable[[], bool]:
        """Return a function that says whether all events submitted until now are settled."""
        with self._wake:
            last = self._waiting[-1].number if self._waiting else 0
        return lambda: self._done >= last

    def wait(self, seconds: float) -> bool:
        """Wait until all events submitted until now are settled. Return False on a timeout."""
        with self._wake:
            return self._wake.wait_for(self.watch(), seconds)

    def start_trial(self, events: Sequence[DispatcherEvent]) -> str:
        """Ask what these events would cost. Return the id by which `trial` finds the answer."""
        state = self.engine.state
        for event in events:
            state = self._checked(state, event)
        with self._wake:
            if len(self._untried) >= MAX_WAITING_TRIALS:
                raise BusyError(f"{MAX_WAITING_TRIALS} trials are waiting")
            name = uuid.uuid4().hex
            self._trials[name] = {"id": name, "status": PENDING, "cause": ""}
            if len(self._trials) > _KEPT_TRIALS:
                self._trials.popitem(last=False)
            self._untried.append((name, events))
            self._wake.notify_all()
        return name

    def trial(self, name: str) -> dict[str, Any] | None:
        """Return the trial with this id, if it is one of the last 100."""
        return self._trials.get(name)

    def health(self) -> dict[str, Any]:
        """Return whether the plan is stale and why, and how many events are waiting."""
        with self._wake:
            now, count = time.monotonic(), len(self._waiting)
            behind = now - self._waiting[0].since if count else 0
        cause = next(iter(list(self._faults.values())), "")
        if behind > _BEHIND_SECONDS:
            cause = cause or f"an event has waited for {behind:.0f} s"
        elif now - self._last_heard > _SILENT_SECONDS:
            cause = (
                cause or f"no position or time has come for {(now - self._last_heard) / 60:.0f} min"
            )
        return {
            "stale": bool(cause),
            "cause": cause,
            "waiting": count,
            "version": self.engine.state.version,
        }

    def close(self) -> None:
        """Stop planning. Events that are still waiting stay in the journal for the next start."""
        with self._wake:
            self._is_closed = True
            self._wake.notify_all()
        self._thread.join(_BEHIND_SECONDS)
        self.journal.close()

    def _serve(self) -> None:
        """Plan with the waiting events and answer trials, until the queue is closed."""
        while True:
            with self._wake:
                self._wake.wait_for(lambda: self._waiting or self._untried or self._is_closed)
                if self._is_closed:
                    return
                batch = list(self._waiting)[:_LARGEST_BATCH]
                trial = self._untried.popleft() if self._untried else None
            try:
                self._work(batch)
            except JournalError as error:
                self._faults[_NO_TRAIN] = str(error)
            with self._wake:
                for _ in batch:
                    self._done = self._waiting.popleft().number
                self._wake.notify_all()
            if trial:
                self._try(*trial)

    def _work(self, batch: Sequence[_Waiting]) -> None:
        """Apply a batch, record its outcomes, and write a checkpoint if one is due."""
        if not batch:
            return
        self._faults.pop(_NO_TRAIN, None)
        self._unsettled += (outcomes := self._applied(batch))
        self.journal.settle(self._unsettled)
        self._unsettled.clear()
        for status, _, _ in outcomes:
            self.metrics.events.labels(status).inc()
        # A person's decision must meet the same plan after a restart.
        needs_checkpoint = any(
            each.event.kind in (*CHOICES, *TRACK_DISTURBANCES, "release") for each in batch
        )
        if needs_checkpoint or time.monotonic() > self._last_saved + _CHECKPOINT_SECONDS:
            self.journal.set_checkpoint(
                batch[-1].number, save(self.engine.world, self.engine.state)
            )
            self._last_saved = time.monotonic()

    def _applied(self, batch: Sequence[_Waiting]) -> list[tuple[str, str, int]]:
        """Apply a batch, and return each event's status, cause and number.

        If the batch fails as a whole, each half is tried, until the event to refuse has been found.
        """
        begun = time.monotonic()
        try:
            if self.engine.apply([each.event for each in batch]):
                self.metrics.replanning.observe(time.monotonic() - begun)
        except Exception as error:  # whatever goes wrong, the last plan stands
            if len(batch) > 1:
                middle = len(batch) // 2
                return self._applied(batch[:middle]) + self._applied(batch[middle:])
            event = batch[0].event
            if event.kind in _REPORTS or not isinstance(error, InputError):
                what = (
                    f"a report of {event.row['train']}" if event.kind == "position" else "an event"
                )
                self._faults[_subject(event)] = f"{what} could not be taken in: {_cause(error)}"
            return [(REFUSED, _cause(error), batch[0].number)]
        for each in batch:
            self._faults.pop(_subject(each.event), None)
        return [(APPLIED, "", each.number) for each in batch]

    def _try(self, name: str, events: Sequence[DispatcherEvent]) -> None:
        try:
            outcome = {"status": APPLIED, "cause": "", **self.engine.what_if(events)}
        except Exception as error:
            outcome = {"status": REFUSED, "cause": _cause(error)}
        with self._wake:
            self._trials[name] = {"id": name, **outcome}


def _as_they_came(events: Sequence[_Waiting]) -> Iterator[Sequence[_Waiting]]:
    """Cut a journal's events wherever the time moves on after news.

    The news led to a plan then, and the trains are taken to have followed its advice.
    """
    first = 0
    for at, (before, after) in enumerate(pairwise(events), 1):
        if before.event.kind not in _REPORTS and after.event.kind in _REPORTS:
            yield events[first:at]
            first = at
    yield events[first:]


def _subject(event: DispatcherEvent) -> str:
    """Return the train that an event reports or cancels, or else `_NO_TRAIN`.

    A refused report makes the plan stale until that train is reported again, or is cancelled.
    """
    if event.kind in ("position", "cancelled"):
        return name_key(event.row.text("train"))
    return _NO_TRAIN


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, RailmendError) else f"a bug in Railmend: {error!r}"
