"""Checkpoints that outlive the ranks, for a relaunch or a later resume.

A checkpoint is a journal of every action's result and the blocks of each finished step that the
script can still reach. Operators are lazy and numbered in order, so a resumed script replays at no
cost: its actions answer from the journal, and the saved steps are loaded instead of computed.
"""

from .durability import Durability

__all__ = ["Durability"]
