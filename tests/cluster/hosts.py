"""Runs the job of a workplace on six ranks on three hosts, started from the first."""

from cluster.workplace import OUTPUT, PLANARIA, RUN, SCRIPT

from support import execute

ROUNDS = [f"round {number} of 60" for number in range(1, 9)]


def site(network):
    """The variables with which every MPI finds its way between these hosts."""
    shells = ["PRTE_MCA_plm_ssh_agent", "OMPI_MCA_plm_rsh_agent", "HYDRA_LAUNCHER_EXEC"]
    # UCX and Intel MPI tell hosts apart by the kernel's boot id, and would try shared memory.
    tcp = {"UCX_TLS": "tcp,self", "FI_PROVIDER": "tcp"}
    return dict.fromkeys([*shells, "I_MPI_HYDRA_BOOTSTRAP_EXEC"], str(network.ssh)) | tcp


def launch(network, place, *options, strike=None, env=None):
    """Run the job. `strike(running)` is called in the hold after round 5."""

    def meanwhile(process):
        def running():
            return process.poll() is None

        place.until_held(running)
        strike(running)
        place.release()

    if strike:
        place.hold()
    return execute(
        [
            *network.hosts["ash"].enter(place.folder),
            *[*PLANARIA, *RUN, "--hosts", "ash:2,birch:2,cedar:2", *options, SCRIPT, OUTPUT],
        ],
        env=site(network) | (env or {}),
        meanwhile=strike and meanwhile,
    )


def finish(network, place, *options, **settings):
    """The same for a job that must give the right bytes and leave nothing. Gives its summary."""
    done = launch(network, place, *options, **settings)
    assert done.status == 0, done.stderr
    assert done.stdout.splitlines()[:-1] == ROUNDS
    assert all(line.startswith("planaria: ") for line in done.stderr.splitlines()), done.stderr
    place.check_output()
    network.assert_clean()
    return done.json
