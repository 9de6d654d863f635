"""The transport over MPI. It never revokes or shrinks, and uses no MPI collective but Agree."""

import contextlib
import ctypes
import os
import re
import signal
import struct
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NoReturn

import mpi4py

from . import platform
from .transport import Transport
from .wire import Frames, allocate

mpi4py.rc.finalize = False
mpi4py.rc.thread_level = "funneled"
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
# News of a death is looked at once per tick, which is 10 ms by default.
os.environ.setdefault("OMPI_MCA_mpi_event_tick_rate", "1000")
if platform.LINUX:
    # Queues in files would outlast a killed rank, and raise SIGBUS in a folder that is full.
    os.environ.setdefault("OMPI_MCA_shmem_sysv_priority", "100")
    # Merely trying this kind makes a file in /dev/shm, which a rank killed just then would leave.
    os.environ.setdefault("OMPI_MCA_shmem", "^posix")

from mpi4py import MPI  # noqa: E402 (it reads the settings above)

_LENGTH = struct.Struct("<q")
_ENVELOPE = 3968  # fits the smallest eager limit, that of shared memory
_SPIN_SECONDS = 0.0005
_NAP_SECONDS = 0.001


def vendor() -> str:
    """Such as ``Open MPI 5.0.11``."""
    name, version = MPI.get_vendor()
    said = re.search(r"(Intel|CRAY MPICH)\D*([0-9.]+)", MPI.Get_library_version())
    if said:  # mpi4py takes every library with MPICH's ABI for MPICH
        return f"{'Intel MPI' if said[1] == 'Intel' else 'Cray MPICH'} {said[2]}"
    return f"{name} {'.'.join(map(str, version))}"


def layer() -> str:
    """The part of the library that carries messages, such as ``pml ucx``, if it can be told."""
    if MPI.get_vendor()[0] != "Open MPI":
        device = re.search(r"Device:\s*(\S+)", MPI.Get_library_version())
        return device[1] if device else ""
    with contextlib.suppress(OSError, ValueError):
        library = ctypes.CDLL(MPI.__file__)
        chosen = (ctypes.c_char * 148).in_dll(library, "mca_pml_base_selected_component")
        # Every component starts with its versions and names, of which its own is the last.
        if re.fullmatch(rb"\w+", name := chosen.raw[84:].partition(b"\0")[0]):
            return f"pml {name.decode()}"
    return ""


class MpiTransport(Transport):
    """A message is an envelope of bounded size, the rest of its head, and its large buffers.

    The head holds the sizes of all frames and the first frame, so that a small message takes one
    MPI message and the receiver always knows how much to expect next.
    """

    chunk_bytes = 1 << 30
    """MPI counts are 32-bit, so larger buffers travel in parts."""

    def __init__(self) -> None:
        MPI.COMM_WORLD.Set_errhandler(MPI.ERRORS_RETURN)
        self._comm = MPI.COMM_WORLD.Dup()
        self._comm.Set_errhandler(MPI.ERRORS_RETURN)
        self.rank, self.size = self._comm.rank, self._comm.size
        self.survives_failures = self._has_ulfm()
        self._failed: set[int] = set()
        self._fine = True
        self._abandoned: list[Any] = []

    def _has_ulfm(self) -> bool:
        if MPI.get_vendor()[0] != "Open MPI" or not hasattr(MPI, "ERR_PROC_FAILED"):
            return False
        enabled = os.environ.get("OMPI_MCA_mpi_ft_enable", "").lower()  # noqa: SIM112
        return MPI.get_vendor()[1] >= (5,) and enabled in ("1", "true", "yes")

    def transfer(
        self, tag: int, sends: Mapping[int, Frames], sources: Sequence[int]
    ) -> tuple[dict[int, Frames], bool]:
        self._fine = True
        envelopes = [bytearray(_ENVELOPE) for _ in sources]
        first = [
            self._post(self._comm.Irecv, *pair, tag)
            for pair in zip(envelopes, sources, strict=True)
        ]
        sending = self._send(tag, sends)
        receiving = {}
        for source, envelope, posted in zip(sources, envelopes, first, strict=True):
            if self._finish(source, posted, patiently=True):
                receiving[source] = self._receive(tag, source, envelope)
        arrived = {
            source: message[0]
            for source, message in receiving.items()
            if message is not None and self._finish(source, message[1])
        }
        for destination, posted in sending.items():
            self._finish(destination, posted)
        self.waiting_since = None
        return arrived, self._fine

    def _send(self, tag: int, sends: Mapping[int, Frames]) -> dict[int, list[Any]]:
        posted = {}
        for destination, frames in sends.items():
            sizes = struct.pack(f"<{len(frames) + 1}q", len(frames), *map(len, frames))
            first = frames[0] if frames else b""
            head = memoryview(b"".join((_LENGTH.pack(len(sizes) + len(first)), sizes, first)))
            posted[destination] = [
                request
                for part in (head[:_ENVELOPE], head[_ENVELOPE:], *frames[1:])
                for request in self._post(self._comm.Isend, part, destination, tag)
            ]
        return posted

    def _receive(
        self, tag: int, source: int, envelope: bytearray
    ) -> tuple[Frames, list[Any]] | None:
        """Read the head that an envelope starts, and post the receives of the other frames."""
        end = _LENGTH.size + _LENGTH.unpack_from(envelope)[0]
        head = memoryview(envelope)
        if end > _ENVELOPE:
            head = allocate(end).data
            head[:_ENVELOPE] = envelope
            rest = self._post(self._comm.Irecv, head[_ENVELOPE:], source, tag)
            if not self._finish(source, rest):
                return None
        count = _LENGTH.unpack_from(head, _LENGTH.size)[0]
        sizes = struct.unpack_from(f"<{count}q", head, 2 * _LENGTH.size)
        if not count:
            return [], []
        buffers = [self.room(size) for size in sizes[1:]]
        posted = [r for part in buffers for r in self._post(self._comm.Irecv, part, source, tag)]
        return [head[end - sizes[0] : end], *buffers], posted

    def _post(self, start: Callable[..., Any], buffer: Any, peer: int, tag: int) -> list[Any]:
        """Start moving a buffer. A part that could not even start stands as ``None``."""
        posted = []
        for part in self._parts(memoryview(buffer)):
            try:
                posted.append((start([part, MPI.BYTE], peer, tag), part))
            except MPI.Exception as error:
                self._note(peer, error)
                posted.append((None, part))
        return posted

    def _parts(self, view: memoryview) -> Iterator[memoryview]:
        step = max(self.chunk_bytes, _ENVELOPE)
        return (view[start : start + step] for start in range(0, len(view), step))

    def _finish(self, peer: int, posted: list[Any], patiently: bool = False) -> bool:
        """Wait for each request on its own, so that one error cannot hide or strand another."""
        fine = True
        for request, part in posted:
            self.waiting_since = time.monotonic()
            try:
                if request is None:
                    fine = False
                elif patiently:
                    self._poll(request)
                else:
                    request.Wait()
            except MPI.Exception as error:
                # Open MPI aborts the job if a failed request is freed, and may still write to
                # its buffer, so keep both.
                self._abandoned.append((request, part))
                self._note(peer, error)
                fine = False
        return fine

    @staticmethod
    def _poll(request: Any) -> None:
        """Wait for a peer that may still be computing, and leave the core to it meanwhile."""
        start = time.monotonic()
        while not request.Test():
            waited = time.monotonic() - start
            if waited > _SPIN_SECONDS:
                time.sleep(min(waited / 32, _NAP_SECONDS))

    def _note(self, peer: int, error: MPI.Exception) -> None:
        self._fine = False
        if self.survives_failures and error.Get_error_class() == MPI.ERR_PROC_FAILED:
            self._failed.add(peer)

    def agree(self, bits: int) -> int | None:
        self.waiting_since = time.monotonic()
        try:
            return self._comm.Agree(bits)
        except MPI.Exception as error:
            if error.Get_error_class() != MPI.ERR_PROC_FAILED:
                raise
            self._comm.Ack_failed()
            self._learn_failures()
            return None
        finally:
            self.waiting_since = None

    def _learn_failures(self) -> None:
        failed, everyone = self._comm.Get_failed(), self._comm.Get_group()
        self._failed.update(failed.Translate_ranks(None, everyone))
        failed.Free()
        everyone.Free()

    def failed(self) -> set[int]:
        return self._failed

    def die(self, tag: int, last_sends: Mapping[int, Frames]) -> NoReturn:
        self._abandoned.append(self._send(tag, last_sends))
        while True:
            os.kill(os.getpid(), signal.SIGKILL)

    def depart(self) -> NoReturn:
        self.close()
        # MPICH's launcher ends the other ranks unless the C library's exit handlers have run.
        ctypes.PyDLL(None).exit(0)
        os._exit(0)

    def close(self) -> None:
        """Finalize where leaving without it would end the other ranks."""
        with contextlib.suppress(MPI.Exception):
            self._poll(self._comm.Ibarrier())
            MPI.Finalize()
