import os
import time
import uuid

import pytest

from support import marked_processes


@pytest.fixture(scope="module", autouse=True)
def nothing_is_left():
    mark = uuid.uuid4().hex
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PLANARIA_TEST_MARK", mark)
        yield
    deadline = time.monotonic() + 20
    while left := [p for p in marked_processes(mark) if p.pid != os.getpid()]:
        if time.monotonic() > deadline:
            for process in left:
                process.kill()
            pytest.fail(f"processes were left behind: {left}")
        time.sleep(0.05)
