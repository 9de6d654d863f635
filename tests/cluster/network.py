"""Hosts made of namespaces, on a bridge that leads nowhere else.

Each has its own network, name, processes and /dev/shm, and shares the other files. The namespaces
have no names and last only as long as a pipe from the tests, so even a killed run leaves none.
"""

import contextlib
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

import psutil

REMOTE_SHELL = [sys.executable, "-IS", str(Path(__file__).with_name("remote_shell.py"))]
_BOOT = """
    hostname "$1"
    ip link set lo up
    mount -t tmpfs tmpfs /dev/shm
    mount --bind "$2/hosts" /etc/hosts
    mount --bind "$2/nsswitch.conf" /etc/nsswitch.conf
    shift 2
    exec "$@"
"""


def until(condition, what, seconds=120):
    """Wait for `condition()` to give something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.05)
    return found


@contextlib.contextmanager
def _holding(*command):
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"up\n", f"could not run {shlex.join(command)}"
        yield holder


class Host:
    def __init__(self, name, holder):
        self.name, self._holder = name, holder
        (self.init,) = psutil.Process(holder.pid).children()

    def enter(self, folder="/"):
        """The words that run a command on this host."""
        spaces = ["--net", "--uts", "--mount", "--pid"]
        return ["nsenter", f"--target={self.init.pid}", *spaces, "env", f"--chdir={folder}"]

    def run(self, *command):
        subprocess.run([*self.enter(), *map(str, command)], check=True, timeout=60)

    def processes(self):
        """All that runs here, apart from the first process, with its command line."""
        space, found = os.readlink(f"/proc/{self.init.pid}/ns/pid"), {}
        for process in psutil.process_iter():
            with contextlib.suppress(OSError, psutil.Error):
                if process != self.init and os.readlink(f"/proc/{process.pid}/ns/pid") == space:
                    found[process] = " ".join(process.cmdline())
        return {process: words for process, words in found.items() if words}

    @property
    def memory(self):
        """This host's /dev/shm."""
        return Path(f"/proc/{self.init.pid}/root/dev/shm")

    @property
    def up(self):
        return self._holder.returncode is None

    def crash(self):
        """End every process at once, and lose the memory-backed files."""
        self._holder.stdin.close()
        self._holder.wait()


class Network:
    """A context manager."""

    def __init__(self, folder, names, ipv6=False):
        """With `ipv6`, host number N also has the address 2001:db8::N."""
        self.folder, self._ipv6 = folder, ipv6
        self.addresses = {name: f"192.0.2.{number}" for number, name in enumerate(names, 1)}
        self.hosts = {}
        self.ssh = folder / "remote-shell"

    def __enter__(self):
        entries = [*self.addresses.items(), ("localhost", "127.0.0.1")]
        (self.folder / "hosts").write_text("".join(f"{ip} {name}\n" for name, ip in entries))
        (self.folder / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")
        self.ssh.write_text(f'#!/bin/sh\nexec {shlex.join(REMOTE_SHELL)} "$@"\n')
        self.ssh.chmod(0o700)
        with contextlib.ExitStack() as stack:
            self._switch = stack.enter_context(
                _holding("unshare", "--net", "sh", "-c", "echo up; exec cat")
            )
            self._ip("link add bridge0 up type bridge")
            unshare = ["unshare", "--net", "--uts", "--pid", "--fork", "--mount-proc"]
            for name, address in self.addresses.items():
                boot = [*unshare, "sh", "-ec", _BOOT, "boot", name, str(self.folder)]
                host = Host(name, stack.enter_context(_holding(*boot, *REMOTE_SHELL)))
                self.hosts[name] = host
                self._ip(f"link add to-{name} type veth peer name eth0 netns {host.init.pid}")
                self._ip(f"link set to-{name} master bridge0 up")
                host.run("sh", "-c", f"ip addr add {address}/24 dev eth0; ip link set eth0 up")
                if self._ipv6:
                    host.run(*f"ip addr add 2001:db8::{len(self.hosts)}/64 dev eth0 nodad".split())
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def _ip(self, words):
        command = ["nsenter", f"--target={self._switch.pid}", "--net", "ip", *words.split()]
        subprocess.run(command, check=True, timeout=60)

    def cut(self, name):
        """Drop all packets to and from a host, with no sign of it on either side."""
        self._ip(f"link set to-{name} nomaster")

    def hang_up(self, caller, name):
        """End the remote shell that one host has open on another."""
        call = " ".join([*REMOTE_SHELL, name])
        (shell,) = (p for p, words in self.hosts[caller].processes().items() if call in words)
        shell.kill()

    def leftovers(self, daemons=()):
        """The processes and memory-backed files on the hosts that are up."""
        return [
            f"{host.name}: {thing}"
            for host in self.hosts.values()
            if host.up
            for thing in [*host.processes().values(), *os.listdir(host.memory)]
            if not any(word in thing for word in daemons)
        ]

    def assert_clean(self, daemons=()):
        with contextlib.suppress(AssertionError):
            until(lambda: not self.leftovers(daemons), "clean hosts", 30)
        assert self.leftovers(daemons) == []
