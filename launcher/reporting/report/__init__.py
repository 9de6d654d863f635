"""A job's event log as one self-contained HTML page."""

from .events import BadLog
from .page import write_report

__all__ = ["BadLog", "write_report"]
