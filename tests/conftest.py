import signal

import pytest
from hypothesis import HealthCheck, settings

from planaria import tags
from planaria.framework.engine import backups

pytest.register_assert_rewrite("support")

# A shell starts its background jobs with SIGINT ignored, and the tests of Ctrl-C would wait.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_backup_depends_on_the_clock(monkeypatch):
    monkeypatch.setattr(backups, "LEAST_SECONDS", float("inf"))


@pytest.fixture(autouse=True)
def nothing_is_stored_by_its_module_path():
    yield
    untagged = sorted(tags.untagged)
    tags.untagged.clear()
    assert not untagged, "give these a tag with planaria.tags.stored_as"
