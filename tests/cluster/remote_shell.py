"""Stands in for sshd and ssh on the test hosts, whose network nothing else can reach.

As with ssh, a command travels over the network and gets none of its caller's environment.
"""

import contextlib
import itertools
import os
import signal
import socket
import subprocess
import sys
import threading

PORT = 22


def serve():
    """Be a host's first process. When its input closes, the host ends with all that it runs."""
    listener = socket.create_server(("", PORT))
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # orphans must not stay as zombies
    threading.Thread(target=lambda: os._exit(len(sys.stdin.read())), daemon=True).start()
    print("up", flush=True)
    while True:
        line, _ = listener.accept()
        with line, contextlib.suppress(OSError):
            subprocess.Popen(
                [
                    "env",
                    "--default-signal",
                    "sh",
                    "-c",
                    r'sh -c "$0"; printf "\0$?"',
                    receive(line),
                ],
                env={"PATH": "/usr/bin:/bin", "HOME": "/"},
                cwd="/",
                stdin=subprocess.DEVNULL,
                stdout=line,
                stderr=line,
            )


def receive(line):
    return b"".join(iter(lambda: line.recv(1 << 16), b""))


def call(words):
    host, *command = itertools.dropwhile(lambda word: word.startswith("-"), words)
    try:
        with socket.create_connection((host, PORT)) as line:
            line.sendall(os.fsencode(" ".join(command)))
            line.shutdown(socket.SHUT_WR)
            output, _, status = receive(line).partition(b"\0")
    except OSError as problem:
        print(f"ssh: connect to host {host}: {problem.strerror}", file=sys.stderr)
        return 255
    sys.stdout.buffer.write(output)
    return int(status or 255)


if __name__ == "__main__":
    sys.exit(call(sys.argv[1:]) if sys.argv[1:] else serve())
