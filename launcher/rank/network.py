"""Finds out on a rank what carries its messages."""

import contextlib

from ...comm import Communicator, link


def transport_in_use(comm: Communicator) -> str:
    """Such as ``Open MPI 5.0.11, pml ob1, over TCP``. The rank must have talked to other hosts."""
    from ...comm.mpi import layer, vendor

    return ", ".join(filter(None, [vendor(), layer(), _wire(comm)]))


def _wire(comm: Communicator) -> str:
    if len(set(comm.hosts)) == 1:
        return "on one host"
    import psutil

    own = link.connect(comm)
    link_port = own and own.launcher and own.launcher[1]
    with contextlib.suppress(psutil.Error):
        lines = psutil.Process().net_connections("tcp")
        away = [line.raddr for line in lines if line.raddr and line.raddr.ip != line.laddr.ip]
        return "over TCP" if any(peer.port != link_port for peer in away) else "not over TCP"
    return ""
