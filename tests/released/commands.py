"""Checkpoints that a released version's launcher wrote, for a command and for a function.

``python tests/released/commands.py ARCHIVE.tar.xz`` writes them.
"""

import os
import sys
import tarfile
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from released.checkpoints import anonymous

from support import execute

COMMAND = "pagerank g.txt --iterations 4 --checkpoint-every 2 -n 1 --checkpoint-dir command"
FUNCTION = """
import planaria
from planaria.algorithms import Graph, pagerank
def job(ctx):
    graph = Graph(ctx.distribute([(1, 2), (2, 3), (4, 3)]))
    return pagerank(graph, iterations=4, checkpoint_every=2).scores.top(1)
print(planaria.run(job, 1, checkpoint_dir="function", resume=True))
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(sys.argv[1], "w:xz") as archive:
        os.chdir(scratch)
        Path("g.txt").write_text("1 2\n2 3\n4 3\n")
        for words in (["-m", "planaria", *COMMAND.split()], ["-c", FUNCTION]):
            assert execute([sys.executable, *words]).status == 0
        for name in ("g.txt", "command", "function"):
            archive.add(name, filter=anonymous)
