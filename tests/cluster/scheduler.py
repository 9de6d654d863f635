"""A real SLURM on the test hosts, with its key, configuration and state in one folder."""

import contextlib
import os
import re
import subprocess
import sys

from cluster.network import until

_CONFIGURATION = """\
ClusterName=test
SlurmctldHost={controller}
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
TmpFS={folder}/tmp-%n
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
MpiDefault=none
KillOnBadExit=1
PartitionName=all Nodes=ALL Default=YES
"""
DAEMONS = ("munged", "slurmctld", "slurmscriptd", "slurmd")


class Slurm:
    """A context manager. `nodes` gives each node's host; the first also has the controller."""

    def __init__(self, network, nodes):
        self.network, self._folder, self._nodes = network, network.folder, nodes
        self._login = network.hosts[next(iter(nodes.values()))]
        self._environment = {
            **{k: v for k, v in os.environ.items() if not k.startswith(("SLURM", "SBATCH"))},
            "SLURM_CONF": str(network.folder / "slurm.conf"),
            "PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]]),
        }
        self._daemons = []

    def __enter__(self):
        folder = self._folder
        alone = len(self.network.hosts) == 1
        addresses = {self._login.name: "127.0.0.1"} if alone else self.network.addresses
        nodes = "".join(
            f"NodeName={node} NodeHostname={host} NodeAddr={addresses[host]} Port={port} CPUs=2\n"
            for port, (node, host) in enumerate(self._nodes.items(), 17001)
        )
        controller = f"{self._login.name}({addresses[self._login.name]})"
        settings = _CONFIGURATION.format(folder=folder, controller=controller)
        (folder / "slurm.conf").write_text(nodes + settings)
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        socket = folder / "munge.socket"
        self._start(self._login, "munged", "--foreground", "--force", f"--socket={socket}", *files)
        self._until(socket.exists, "munged")
        self._start(self._login, "slurmctld", "-D")
        self._until(lambda: "UP" in self.run("scontrol", "ping").stdout, "slurmctld")
        for node, host in self._nodes.items():
            (folder / f"tmp-{node}").mkdir()  # or the nodes' PMIx servers would share one
            self._start(self.network.hosts[host], "slurmd", "-D", "-N", node)
        self._until(lambda: self.run("sinfo", "-h", "-o%t").stdout == "idle\n", "idle nodes")
        return self

    def __exit__(self, *_):
        for host in self.network.hosts.values():
            host.crash()
        for daemon in self._daemons:
            daemon.wait()

    def _start(self, host, *command):
        command = [*host.enter(self._folder), *command]
        with (self._folder / "daemons.log").open("ab") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            self._daemons.append(subprocess.Popen(command, env=self._environment, **streams))

    def run(self, *command, cwd="/", env=None):
        """Run a command on the login node."""
        return subprocess.run(
            [*self._login.enter(cwd), *map(str, command)],
            env=self._environment | (env or {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=180,
        )

    def do(self, *command, **options):
        """The same for one that must succeed. Gives its output."""
        done = self.run(*command, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def submit(self, folder, *command, **options):
        """Run a command that submits a job."""
        number = re.fullmatch(
            r"Submitted batch job (\d+)\n", self.do(*command, cwd=folder, **options)
        )
        return BatchJob(self, number[1], folder)

    def _until(self, condition, what):
        def ended():
            return [daemon.args for daemon in self._daemons if daemon.poll() is not None]

        until(lambda: ended() or condition(), what)
        assert not ended(), (self._folder / "daemons.log").read_text()

    def assert_clean(self):
        self.network.assert_clean(DAEMONS)


class BatchJob:
    def __init__(self, slurm, number, folder):
        self.number, self._slurm, self._folder = number, slurm, folder

    def __getitem__(self, field):
        shown = self._slurm.do("scontrol", "show", "job", self.number)
        return re.search(rf"\b{field}=(.*?)(?= \S+=|$)", shown, re.MULTILINE)[1]

    def running(self):
        return self["JobState"] in ("PENDING", "RUNNING", "COMPLETING")

    @property
    def log(self):
        return (self._folder / f"planaria-{self.number}.out").read_text()

    def finish(self, state="COMPLETED", status=0):
        """Wait for the end, check it and that nothing is left, and give the job's output."""
        with contextlib.suppress(AssertionError):
            until(lambda: not self.running(), "the job's end", 180)
        assert self["JobState"] == state, self.log
        assert status is None or self["ExitCode"] == f"{status}:0", self.log
        self._slurm.assert_clean()
        return self.log
