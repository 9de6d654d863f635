"""Turns what the ranks say into what the user sees, once however many ranks and launches say it."""

from ...comm import events
from ..attempt import Attempt
from .display import Display
from .summary import WAYS


class Narrator:
    def __init__(self, display: Display, reserved: bool) -> None:
        """With `reserved`, standard output may hold nothing but a command's --json object."""
        self._display, self._reserved = display, reserved
        self._printed: tuple[int, int] = (0, -1)
        self._said: set[object] = set()

    def show(self, descriptor: int, data: bytes | str) -> None:
        self._display.write(2 if self._reserved else descriptor, data)

    def once(self, text: str, occasion: object = None) -> None:
        """Give a notice, unless it has been given on this occasion."""
        if (text, occasion) not in self._said:
            self._said.add((text, occasion))
            self._display.notice(text)

    def hear(self, attempt: Attempt, context: int, event: events.Event) -> None:
        display = self._display
        match event:
            case events.Output(descriptor, data):
                self.show(descriptor, data)
            case events.Print(seq, text) if (context, seq) > self._printed:
                self._printed = context, seq
                self.show(1, text)
            case events.StageBegin(name=name):
                display.stage = name
            case events.Progress(label, done, total, seconds_left):
                display.count, display.seconds_left = (label, done, total), seconds_left
            case events.Ready():
                display.stage = ""
            case events.FailureSeen():
                display.stage = "recovering"
            case events.Recovered():
                display.stage = ""
                self._recovery(attempt, event)
            case events.Resumed("start"):
                self.once(
                    "too much was lost, so the job computes again from its input", attempt.number
                )
            case events.Resumed(origin, number):
                source = "the log" if origin == "log" else f"checkpoint {number}"
                self.once(f"resumed from {source}", (attempt.number, context))
            case events.Torn(number):
                self.once(f"checkpoint {number} is damaged and is passed over")
            case events.Notice(text):
                self.once(str(text))
            case events.Transport(text):
                self.once(f"hosts talk through {text}")

    def _recovery(self, attempt: Attempt, event: events.Recovered) -> None:
        way, launch = WAYS.get(event.by, event.by), attempt.number
        if dead := [number for number in event.dead if (launch, number) not in self._said]:
            self._said.update((launch, number) for number in dead)
            left = len(attempt.ranks) - len(attempt.recoveries)
            self._display.notice(
                f"{attempt.describe(dead)} in exchange {event.exchange}; recovered {way}, "
                f"{left} rank{'s' * (left != 1)} left"
            )
        elif (launch, *event.dead, event.by) not in self._said:
            self._display.notice(f"more was lost than the log holds; rebuilding it {way}")
        self._said.add((launch, *event.dead, event.by))
