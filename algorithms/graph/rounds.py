"""Progress and periodic checkpoints for an iterative algorithm."""

from typing import Any

from ...framework import Context, InputError


class Rounds:
    """Counts an algorithm's rounds, and checkpoints its state after every so many.

    Args:
        ctx: The job.
        label: The name in the progress display.
        checkpoint_every: Rounds between checkpoints; ``None`` for no checkpoints.
        constants: What all rounds read, such as the graph. It is checkpointed once, at the start.
        total: The number of rounds, if known.

    Attributes:
        done: How many rounds have ended.
        label: May be changed from round to round.
    """

    def __init__(
        self,
        ctx: Context,
        label: str,
        checkpoint_every: int | None,
        *constants: Any,
        total: int | None = None,
    ) -> None:
        if checkpoint_every is not None and checkpoint_every < 1:
            raise InputError(f"checkpoint_every must be at least 1, not {checkpoint_every}.")
        self._ctx, self.label, self._every, self._total = ctx, label, checkpoint_every, total
        self.done = 0
        self.keep(*constants)

    def keep(self, *constants: Any) -> None:
        """Checkpoint now, if there are checkpoints, what all further rounds read."""
        if self._every:
            for constant in constants:
                constant.checkpoint()

    def end(self, *state: Any) -> None:
        """End a round. ``state`` is all that the next one reads of it."""
        self.done += 1
        if self._every and self.done % self._every == 0:
            for part in state:
                part.checkpoint()
        self._ctx.progress(self.label, self.done, self._total)
