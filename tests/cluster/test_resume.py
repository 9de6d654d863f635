"""Durable checkpoints under the real command."""

import shutil

from cluster.workplace import ONCE, OUTPUT, RUN, SCRIPT, SINCE_THE_CHECKPOINT

from support import planaria


def run(place, *options, signal=None):
    def send(process):
        place.until_held(lambda: process.poll() is None)
        getattr(process, signal)()

    command = [*RUN, "--checkpoint-dir", "kept", *options, SCRIPT, OUTPUT]
    return planaria(*command, cwd=place.folder, meanwhile=signal and send)


def test_sigterm_on_four_ranks_resumes_on_three_and_on_six(place):
    place.hold()
    stopped = run(place, "-n", 4, signal="terminate")
    assert stopped.status == 75 and not (place.folder / OUTPUT).exists()
    place.release()
    before = shutil.copytree(place.folder, place.folder.with_name("before"))
    for ranks in (3, 6):
        shutil.rmtree(place.folder)
        shutil.copytree(before, place.folder)
        done = run(place, "-n", ranks, "--resume")
        assert (done.status, done.stderr) == (0, "planaria: resumed from checkpoint 2\n")
        assert (done.json["ranks"], place.computed()) == (ranks, ONCE)
        place.check_output()


def test_a_job_resumes_after_its_supervisor_was_killed(place):
    place.hold()
    assert run(place, "-n", 2, signal="kill").status == -9
    place.release()
    done = run(place, "-n", 2, "--resume")
    assert (done.status, done.stderr) == (0, "planaria: resumed from checkpoint 1\n")
    assert place.computed() == SINCE_THE_CHECKPOINT
    place.check_output()
