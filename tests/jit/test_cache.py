"""No state of the cache changes a result or ends a job, for either kind of stored code."""

import concurrent.futures
import fcntl
import os
import pickle
import resource
import shutil
import sys
import types
from pathlib import Path

import numba
import numpy as np
import pytest

from planaria.framework.jit import deferred, fingerprint, standalone, stored
from support import execute

# The second kernel allocates, so its code is Numba's.
BODIES = {"code": "values[index]", "numba": "values.copy()[index]"}
MINE = """
import helpers
from helpers import TABLE, scale
from planaria.framework.jit import kernel

@kernel
def pick(values, index):
    return scale({body}) + TABLE[1] + helpers.OFFSET
"""
HELPERS = """
import enum, numba, numpy as np
from planaria.framework.jit import inline, kernel

TABLE = np.array([0, {table}])
OFFSET = {offset}
FACTOR = {factor}

class Unit(enum.Enum):
    ONE = {unit}

def adder(term):
    @numba.njit
    def add(number):
        return number + term
    return add

add = adder({term})

@{decorator}
def scale(number, more={default}):
    return add(number * FACTOR * Unit.ONE.value) {operator} more
"""
FIRST = {"table": 0, "offset": 0, "factor": 5, "unit": 1, "term": 0, "default": 0, "operator": "+"}


class Project:
    """Two source files. Each call runs the kernel as a new process would, and gives its result."""

    def __init__(self, folder, kind, monkeypatch):
        self.folder, self.kind, self._monkeypatch = folder, kind, monkeypatch
        self.write()

    def write(self, decorator="inline", **changes):
        self.folder.mkdir(exist_ok=True)
        (self.folder / "mine.py").write_text(MINE.format(body=BODIES[self.kind]))
        text = HELPERS.format(decorator=decorator, **(FIRST | changes))
        (self.folder / "helpers.py").write_text(text)
        os.utime(self.folder / "helpers.py", (0, 0))

    def load(self):
        self._monkeypatch.setattr(deferred, "_dispatchers", {})
        self._monkeypatch.setattr(stored.Entry, "unwritten", {})
        for name in ("helpers", "mine"):
            module, path = types.ModuleType(name), self.folder / f"{name}.py"
            self._monkeypatch.setitem(sys.modules, name, module)
            exec(compile(path.read_text(), path, "exec"), vars(module))
        return module.pick

    def __call__(self):
        """The result, and whether it took compiling."""
        pick = self.load()
        with numba.core.event.install_recorder("numba:compile") as recorder:
            return pick(np.arange(3), 2), bool(recorder.buffer)

    def entries(self, folder="__pycache__"):
        return sorted((self.folder / folder).glob("mine.pick.*"))

    def in_process(self, index=2, **settings):
        script = f"import sys, numpy, mine\nprint(mine.pick(numpy.arange(9)[:3], {index}))"
        script += "; print('numba.np.linalg' in sys.modules)"  # which the compiler imports
        done = execute([sys.executable, "-B", "-c", script], settings, self.folder)
        return done.stdout.split() or done.stderr


@pytest.fixture(params=BODIES)
def job(request, tmp_path, monkeypatch):
    if request.param == "code" and not fingerprint.numba_is_known():
        pytest.skip("with this Numba, no kernel stands alone")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    return Project(tmp_path / "project", request.param, monkeypatch)


COLD, WARM = (10, True), (10, False)
only_object_files = pytest.mark.parametrize("job", ["code"], indirect=True)


@pytest.mark.parametrize("decorator", ["inline", "kernel"])
def test_a_helper_changes_in_another_file_of_the_same_size_and_time(job, decorator):
    job.write(decorator, default=1)
    assert [job(), job()] == [(11, True), (11, False)]
    job.write(decorator, default=1, operator="-")
    assert [job(), job()] == [(9, True), (9, False)]
    assert {path.suffix for path in job.entries()} == {f".{job.kind}"}


@only_object_files
def test_every_value_that_is_frozen_into_the_code_counts(job):
    assert job() == COLD
    changes = {"table": 12, "offset": 12, "factor": 4, "unit": 20, "term": 12, "default": 12}
    for name, expected in changes.items():
        job.write(**{name: 2})
        assert job() == (expected, True), name


def test_a_value_that_changes_while_the_program_runs_spoils_no_entry(job):
    pick = job.load()
    assert pick(np.arange(3), 2) == 10
    sys.modules["helpers"].FACTOR = 6
    pick(np.arange(3.0), 2)
    assert job.load()(np.arange(3.0), 2) == 10
    job.write(factor=6)
    assert job.load()(np.arange(3.0), 2) == 12


def test_what_cannot_be_looked_into_is_not_stored(job):
    for term in (1, 2):
        job.write(decorator="numba.extending.register_jitable", term=term)
        assert job() == (10 + term, True)
    assert not job.entries()


def test_neither_comments_nor_the_path_nor_times_count(job):
    assert job() == COLD
    job.folder = job.folder.rename(job.folder.with_name("moved"))
    (job.folder / "helpers.py").write_text("# more\n" + (job.folder / "helpers.py").read_text())
    assert job() == WARM


def test_checkouts_share_a_folder_which_does_not_grow_without_end(job, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "shared"))
    monkeypatch.setattr(stored, "VERSIONS_KEPT", 2)
    other = Project(tmp_path / "other", job.kind, monkeypatch)
    assert [job(), other()] == [COLD, WARM]
    other.write(factor=6)
    assert [other(), job(), other()] == [(12, True), WARM, (12, False)]
    other.write(factor=7)
    assert other() == (14, True) and len(job.entries("../shared")) == 2


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def whole_but_unusable(path):
    data = pickle.dumps(("the fields", "of another format"))
    checksum = stored.xxhash.xxh3_128_hexdigest(path.name.encode() + data)
    path.write_bytes(checksum.encode() + b"\n" + data)


DAMAGE = {
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-40]),
    "empty": lambda path: path.write_bytes(b""),
    "flipped": flip,
    "unusable": whole_but_unusable,
    "pipe": lambda path: (path.unlink(), os.mkfifo(path), os.mkfifo(f"{path}.lock")),
    "folder": lambda path: (path.unlink(), path.mkdir()),
    "loop": lambda path: (path.unlink(), path.symlink_to(path)),
    "gone": lambda path: shutil.rmtree(path.parent),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_entry_is_made_again(job, damage):
    assert job() == COLD
    (path,) = job.entries()
    DAMAGE[damage](path)
    assert [job(), job()] == [COLD, WARM]


def test_an_entry_under_the_name_of_another_is_not_used(job):
    job.write(factor=6)
    job()
    (other,) = job.entries()
    job.write()
    job()
    (path,) = set(job.entries()) - {other}
    other.replace(path)
    assert job() == COLD


def test_a_full_disk_ends_no_job_and_leaves_nothing(job, tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        outcome = job()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert outcome == COLD and not [*tmp_path.rglob("mine.pick*")]
    assert [job(), job()] == [COLD, WARM]


def test_code_goes_to_the_users_cache_if_not_beside_its_source(job, monkeypatch):
    (job.folder / "__pycache__").touch()
    assert [job(), job()] == [COLD, WARM] and len(job.entries("../home/planaria")) == 1
    monkeypatch.setenv("XDG_CACHE_HOME", str(job.folder / "mine.py"))
    assert job() == COLD


def test_a_warm_cache_in_a_read_only_install_is_read(job, tmp_path):
    assert job() == COLD
    for path in (job.folder, *job.folder.rglob("*")):
        path.chmod(0o555)
    # Root may write anywhere, unless it gives up that capability.
    powerless = ["setpriv", "--bounding-set=-dac_override"] if os.getuid() == 0 else []
    script = "import os, sys, numpy, mine; print(mine.pick(numpy.arange(3), 2), end=' ')\n"
    script += "print(os.access('__pycache__', os.W_OK), 'numba.np.linalg' in sys.modules)"
    own = {"NUMBA_CACHE_DIR": str(tmp_path / "own")}
    done = execute([*powerless, sys.executable, "-c", script], own, job.folder)
    assert done.stdout == "10 False False\n", done.stderr
    assert not (tmp_path / "own").exists() and not (tmp_path / "home").exists()


def test_a_process_that_was_stopped_while_it_compiled_holds_up_no_other(job, monkeypatch):
    job()
    (path,) = job.entries()
    path.unlink()
    monkeypatch.setattr(stored, "PATIENCE", 0.05)
    with open(f"{path}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert [job(), job()] == [COLD, WARM]


@pytest.mark.long
def test_of_ranks_that_start_at_once_only_one_compiles(job):
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        outcomes = sorted(pool.map(job.in_process, 3 * [2]))
    assert outcomes == 2 * [["10", "False"]] + [["10", "True"]]
    assert len(job.entries()) == 1


@pytest.mark.long
@pytest.mark.parametrize("setting", ["NUMBA_BOUNDSCHECK", "NUMBA_DISABLE_JIT"])
def test_stored_code_does_not_overrule_numbas_settings(job, setting):
    assert job() == COLD
    assert "IndexError" in job.in_process(index=4, **{setting: "1"})


@only_object_files
def test_code_for_any_processor_is_kept_apart(job):
    assert job() == COLD
    outcomes = [job.in_process(NUMBA_CPU_NAME="generic") for _ in range(2)]
    assert outcomes == [["10", "True"], ["10", "False"]]
    assert [path.suffix for path in job.entries()] == [".code", ".code"]


@pytest.mark.parametrize("job", ["numba"], indirect=True)
def test_versions_compiled_by_two_processes_do_not_clash_in_a_third(job):
    for factor in (5, 6):
        job.write(factor=factor)
        assert job.in_process() == [str(2 * factor), "True"]
    assert job() == (12, False)
    job.write()
    assert job() == WARM


@only_object_files
def test_an_unknown_numba_runs_the_kernel_itself(job, monkeypatch):
    monkeypatch.setattr(fingerprint, "KNOWN_NUMBA", {"0.1"})
    assert [job(), job()] == [COLD, WARM]
    assert [path.suffix for path in job.entries()] == [".numba"]


@only_object_files
def test_a_loader_that_fails_its_trial_is_not_used(job, monkeypatch):
    from planaria.framework.jit import lowering

    right = lowering._argument

    def wrong(context, builder, kind, given):
        value = right(context, builder, kind, given)
        return builder.neg(value) if kind == numba.int64 else value

    monkeypatch.setattr(lowering, "_argument", wrong)
    monkeypatch.setattr(standalone, "works", standalone.works.__wrapped__)
    assert job() == COLD and [path.suffix for path in job.entries()] == [".numba"]


@only_object_files
def test_other_tools_make_other_code(job, monkeypatch):
    assert job() == COLD
    version = Path(numba.__file__).with_name("_version.py").read_bytes()
    monkeypatch.setattr(fingerprint, "toolchain", fingerprint.toolchain.__wrapped__)
    assert job() == WARM
    monkeypatch.setattr(fingerprint, "_numba_version", lambda: version + b"# patched")
    assert job() == COLD
