"""A live session inside an allocation, and the tutorial's batch jobs, through a real SLURM."""

import json
import sys

import pytest
from session import tutorial

pytestmark = pytest.mark.cluster

SESSION = """
import json, operator, os, signal, planaria

def noted(number):
    with open("calls", "a") as calls:
        print(number, file=calls)
    return number % 10, number

ctx = planaria.connect(ranks=None, launcher=os.environ["LAUNCHER"])
sums = ctx.generate(100).map(noted).reduce_pair(operator.add).cache()
before = sums.all_gather()
places = set(ctx.shards(lambda _: (os.environ["SLURMD_NODENAME"], os.getpid())).gather())
os.kill(max(places)[1], signal.SIGKILL)
assert sums.all_gather() == before
nodes, failures = {node for node, _ in places}, ctx.report()["failures"]
print(json.dumps([ctx.ranks, len(nodes), sorted(before), [f["recovered_by"] for f in failures]]))
"""


@pytest.mark.parametrize("launcher, way", [("mpirun", "log"), ("srun", "relaunch")])
def test_a_session_takes_the_allocation_and_survives_a_kill(slurm, tmp_path, launcher, way):
    (tmp_path / "notebook.py").write_text(SESSION)
    size = ["--nodes=2", "--ntasks-per-node=2", "--no-kill", "--output=planaria-%j.out"]
    wrapped = f'--wrap=LAUNCHER={launcher} "{sys.executable}" notebook.py'
    log = slurm.submit(tmp_path, "sbatch", *size, wrapped).finish()
    (shown,) = (json.loads(line) for line in log.splitlines() if line.startswith("["))
    assert shown == [4, 2, [[key, 450 + 10 * key] for key in range(10)], [way]]
    assert len((tmp_path / "calls").read_text().split()) == 100


def test_the_tutorial(slurm, tmp_path):
    tutorial.follow_steps_1_and_2(tmp_path)
    for line in tutorial.SUBMIT:
        slurm.submit(tmp_path, *tutorial.as_typed(line)).finish()
    submitted = tutorial.take_result(tmp_path)
    assert "map_tasks" in (tmp_path / "run.html").read_text()
    slurm.do(*tutorial.as_typed(tutorial.BY_HAND[0]), cwd=tmp_path)
    slurm.submit(tmp_path, *tutorial.as_typed(tutorial.BY_HAND[1])).finish()
    assert tutorial.take_result(tmp_path) == submitted
