"""A sweep that is killed takes its workers with it."""

import os
import select
import signal
import subprocess
import sys

import pytest

SWEEP = """
import os
from wardrop.studies.workers import on_this_machine

def endless():
    print(os.getpid(), flush=True)
    sum(range(10**15))  # Never lets another thread run, like compiled code.

list(on_this_machine({0: endless}, 1))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="waits for a process that is not its child")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_no_worker_is_left_behind(name):
    with subprocess.Popen([sys.executable, "-c", SWEEP], stdout=subprocess.PIPE) as parent:
        worker = os.pidfd_open(int(parent.stdout.readline()))
        parent.send_signal(getattr(signal, name))
        ended = select.select([worker], [], [], 30)[0]
        if not ended:
            signal.pidfd_send_signal(worker, signal.SIGKILL)
        os.close(worker)
    assert ended
