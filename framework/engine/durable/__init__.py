"""Checkpoints in a shared folder, which outlive the hosts.

A checkpoint is a journal of every action's result and the blocks of each finished exchange and
cache that the script can still reach.
"""

from .durability import Durability

__all__ = ["Durability"]
