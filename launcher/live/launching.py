"""The launcher of a session. It recovers as that of any job does, and never waits for an end."""

import os
import signal
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...comm import events
from ...comm.events import Event
from ...comm.link import Channel
from ..attempt import Breakdown
from ..control.contact import Contact
from ..crashes import Crashes
from ..job import DEFAULT_MAX_RESTARTS, SUSPENDED, Ending
from ..launch import TICK_SECONDS, Launcher, Objection, Parts
from ..relaunch import Relauncher
from .messages import Forget, Reply, Status
from .orders import Feed, Script

CANCEL_SECONDS = 3.0
"""For an action to stop by itself. Then its ranks are started again, which keeps their caches."""
_DISMISS_SECONDS = 5.0
_STATUS_SECONDS = 0.1


@dataclass
class _Pending:
    request: events.Request
    value: bytes | None = None
    answered: set[int] = field(default_factory=set)
    cancelled: float | None = None


class LiveLauncher(Launcher):
    def __init__(self, parts: Parts, contact: Contact, send: Callable[[Event], None]) -> None:
        super().__init__(parts, contact)
        self.own_breakdown: Breakdown | None = None
        """Set when the launch is to end for the sake of one request, which has been given up."""
        self.overview: Callable[[], dict[str, Any]] = dict
        self._send, self._user = send, os.getppid()
        self._script = Script(contact.spill_dir)
        self._feed = Feed(self._script)
        self._pending: _Pending | None = None
        self._mourned = 0  # the deaths of this launch that the ranks have been told to mend
        self._mends = 0
        self._mended: dict[int, int] = {}
        self._serving: float | None = None  # since when this launch is past its replay
        self._dismissed: float | None = None
        self._progress: events.Progress | None = None
        self._status, self._status_time = Status("", "", None), 0.0

    def launch(
        self, settings: Mapping[str, str], objection: Objection
    ) -> Ending | Breakdown | None:
        if self._dismissed is not None:
            return Ending()
        self._feed, self.own_breakdown, self._serving = Feed(self._script), None, None
        self._mourned, self._mends, self._mended = 0, 0, {}
        if self.attempt.number:
            self._mend()
        if pending := self._pending:
            self._ask(pending.request, speaker=0)
        try:
            verdict = super().launch(settings, objection)
        finally:
            self._feed.end()
        if self._dismissed is not None and isinstance(verdict, Breakdown):
            return Ending()
        failed = isinstance(verdict, Ending) and verdict.status not in (0, SUSPENDED)
        if failed and self._pending and self._serving is not None:
            assert isinstance(verdict, Ending)
            return self.give_up(verdict)
        if isinstance(verdict, Breakdown) and self._pending and self._pending.cancelled is not None:
            self._reply()
        return verdict

    def give_up(self, ending: Ending) -> Breakdown:
        """What would end a job ends only the request."""
        if self._pending:
            self._reply(ending=ending)
        self.own_breakdown = Breakdown(f"an action has failed with {ending.error}")
        return self.own_breakdown

    def suspend(self) -> None:
        self.signal = signal.SIGTERM  # no later session could resume

    def tick(self, timeout: float = TICK_SECONDS) -> None:
        super().tick(timeout)
        # A forked child may hold the connection open after the session's process has gone.
        if self._user and os.getppid() != self._user:
            self._user = 0
            self._dismiss()
        if self._dismissed is not None and self.now - self._dismissed > _DISMISS_SECONDS:
            self.signal = self.signal or signal.SIGTERM
        if not self._cleared:
            self._follow()

    def _follow(self) -> None:
        dead, pending = self.attempt.dead, self._pending
        live = set(range(len(self.attempt.ranks))).difference(dead)
        if not live:
            return
        if len(dead) > self._mourned and self._dismissed is None:
            # Idle ranks would not notice, and a second loss would find the copies still missing.
            self._mourned = len(dead)
            self._mend()
        if self._mends and all(self._mended.get(rank) == self._mends for rank in live):
            self._mends, self._mended = 0, {}
            if pending is None:
                self.outages.at_rest(self._ticked)
        if pending is None:
            return
        unspoken = pending.value is None and pending.request.speaker not in live
        if unspoken and pending.cancelled is None:
            self._ask(pending.request, min(live))
        elif live <= pending.answered and (unspoken or pending.value is not None):
            # Only now has all that the ranks printed been passed on.
            self.outages.at_rest(self._ticked)
            self._reply(pending.value)
        elif pending.cancelled is not None and self._serving is not None:
            if self.now - max(pending.cancelled, self._serving) > CANCEL_SECONDS:
                self.own_breakdown = Breakdown(f"the action went on for {CANCEL_SECONDS:g} s")
        elif self.now - self._status_time > _STATUS_SECONDS:
            display = self._parts.display
            status = Status(display.stage, display.ranks, self._progress)
            if status != self._status:
                self._status, self._status_time = status, self.now
                self._send(status)

    def _mend(self) -> None:
        self._mends += 1
        self._feed.add(events.Mend())

    def _ask(self, request: events.Request, speaker: int) -> None:
        cancelled = self._pending.cancelled if self._pending else None
        request = events.Request(request.number, request.data, speaker)
        self._pending = _Pending(request, cancelled=cancelled)
        self._feed.add(request)
        if cancelled is not None:
            self._feed.add(events.Cancel(request.number))

    def _reply(self, value: bytes | None = None, ending: Ending | None = None) -> None:
        assert self._pending is not None
        self._send(Reply(self._pending.request.number, value, ending, self.overview()))
        self._pending = self._progress = None
        self._status, self._parts.display.stage = Status("", "", None), ""

    def _cancel(self) -> None:
        if self._pending and self._pending.cancelled is None:
            self._pending.cancelled = self.now
            self._feed.add(events.Cancel(self._pending.request.number))

    def _dismiss(self) -> None:
        if self._dismissed is None:
            self._dismissed = self.now
            self._cancel()
            self._feed.add(events.Dismiss())

    def _hear_own(self, event: Event) -> None:
        match event:
            case events.Steps():
                self._feed.add(event)
            case Forget(constants):
                self._script.forgotten.update(constants)
            case events.Request():
                dead = self.attempt.dead
                self._ask(event, min(set(range(len(dead) + 1)).difference(dead)))
            case events.Cancel():
                self._cancel()
            case events.Dismiss():
                self._dismiss()
            case _:
                super()._hear_own(event)

    def _hear_rank(self, channel: Channel, event: Event) -> None:
        pending = self._pending
        match event:
            case events.Hello():
                self._feed.attach(channel)
            case events.Answer(number, value) if pending and number == pending.request.number:
                pending.answered.add(event.rank)
                pending.value = pending.value or value
            case events.Mended():
                self._mended[event.rank] = self._mended.get(event.rank, 0) + 1
            case events.Progress():
                self._progress = event
        if self._serving is None and isinstance(event, events.Answer | events.Mended):
            self._serving = self.now
        super()._hear_rank(channel, event)


class LiveRelauncher(Relauncher):
    """A relaunch that ends one request is no failure, and does not count against any limit."""

    def __init__(self, parts: Parts, launcher: LiveLauncher, settings: dict[str, str]) -> None:
        super().__init__(parts, launcher, settings)
        self._live, self._own = launcher, 0
        launcher.overview = self._overview

    @property
    def _allowance(self) -> tuple[int, int]:
        if self._live.own_breakdown:
            return 0, DEFAULT_MAX_RESTARTS
        used, most = super()._allowance
        return used - self._own * (self._options.max_restarts is not None), most

    def _objection(self, dead: list[int]) -> Ending | Breakdown | None:
        verdict = super()._objection(dead)
        return self._live.own_breakdown or verdict

    def _count_crashes(self, dead: list[int]) -> None:
        if ending := super()._count_crashes(dead):
            self._crashes = Crashes(self._launcher.outages.has_finished)
            self._live.give_up(ending)

    def _prepare(self, verdict: Breakdown) -> Ending | None:
        ending = super()._prepare(verdict)
        self._own += self._live.own_breakdown is not None
        return ending

    def _overview(self) -> dict[str, Any]:
        attempt, outages = self._live.attempt, self._live.outages
        every = [*self.failures, *((attempt.number, f) for f in attempt.recoveries.values())]
        return {
            "survivors": len(attempt.ranks) - len(attempt.dead),
            "restarts": self.restarts,
            "failures": [outages.complete(number, failure, True) for number, failure in every],
        }
