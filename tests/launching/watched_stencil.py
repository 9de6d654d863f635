"""Runs examples/stencil.py unchanged, notes each step of each rank, and strikes on request.

Arguments: a folder for the notes, then ``RANK@STEP`` for a SIGKILL between two submits, or
``RANK@STEP:erase`` to delete the host's folders instead. Each happens once.
"""

import os
import runpy
import shutil
import signal
import sys
from pathlib import Path

from mpi4py import MPI

folder, strikes = Path(sys.argv[1]), sys.argv[2:]


class Watched(MPI.Intracomm):
    def Sendrecv(self, *arguments, **keywords):
        step = sys._getframe(1).f_globals["step"]
        with open(folder / f"steps-{self.rank}", "a") as notes:
            print(step, file=notes)
        for strike in strikes:
            if strike.partition(":")[0] == f"{self.rank}@{step}" and not (folder / strike).exists():
                (folder / strike).touch()
                if not strike.endswith(":erase"):
                    os.kill(os.getpid(), signal.SIGKILL)
                for name in ("PLANARIA_HOST_STORE", "PLANARIA_HOST_DISK"):
                    shutil.rmtree(os.environ[name])
        return super().Sendrecv(*arguments, **keywords)


MPI.COMM_WORLD = Watched(MPI.COMM_WORLD)
example = Path(__file__).parents[2] / "examples" / "stencil.py"
sys.argv = [str(example), "--size", "50", "--steps", "60", "--every", "10"]
runpy.run_path(str(example), run_name="__main__")
