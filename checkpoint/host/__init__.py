"""Data at rest in files on a rank's host, where it outlives the rank."""

from .blobs import Blob
from .files import HostFiles, Note

__all__ = ["Blob", "HostFiles", "Note"]
