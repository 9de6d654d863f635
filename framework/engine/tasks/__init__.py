"""The engine's side of ``map_tasks``: calls that go to whichever rank is idle.

Everything else in the engine is made again when it is lost. A task's result cannot be, so it is
stored before anything reads it. ``docs/internals/tasks.md`` follows one through these files.
"""
