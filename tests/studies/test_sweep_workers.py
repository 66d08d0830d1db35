"""Workers answer their tasks, and neither outlive their parent nor take other tasks with them."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from brian2_izh import SimulationError
from brian2_izh.studies.sweep.workers import Lost, in_processes

# Each worker runs a program that says so and then waits, as a simulation would.
SCRIPT = """
import subprocess, sys
from brian2_izh.studies.sweep.workers import in_processes

command = [sys.executable, "-c", "import os, time; os.write(1, b'running '); time.sleep(100)"]
list(in_processes(subprocess.call, [command] * 3, 2))
"""


def test_a_killed_worker_loses_only_its_own_task():
    tasks = ["exit 1", "kill -9 $PPID", "exit 2", "echo stray output", "exit 3"]
    answers = dict(in_processes(os.system, [f"exec sh -c '{task}'" for task in tasks], 2))
    lost = answers.pop("exec sh -c 'kill -9 $PPID'")
    assert isinstance(lost, Lost)
    assert "signal 9" in lost.reason
    assert sorted(map(os.waitstatus_to_exitcode, answers.values())) == [0, 1, 2, 3]


def test_a_worker_that_cannot_work_ends_the_sweep():
    with pytest.raises(SimulationError, match="workers=1"):
        list(in_processes(int, ["no number"], 1))


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_a_script_without_a_main_guard(tmp_path, ending):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with psutil.Popen([sys.executable, script], stderr=subprocess.PIPE, env=environment) as parent:
        assert parent.stderr.read(16) == b"running " * 2
        children = parent.children(recursive=True)
        parent.send_signal(ending)
        # The pipe ends only once every process that inherited it has.
        parent.communicate(timeout=60)
    assert len(children) == 4
    if ending == signal.SIGINT:
        assert list(tmp_path.iterdir()) == [script]


def test_a_worker_reads_no_tasks_from_its_standard_input():
    """While a thread does, importing NumPy hangs on Windows."""
    [(_, status)] = in_processes(os.fstat, [0], 1)
    assert os.path.samestat(status, os.stat(os.devnull))
