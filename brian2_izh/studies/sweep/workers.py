"""Runs tasks side by side in local processes.

The standard library's pools do not fit. They run the caller's script again unless it has a main
guard, and one killed process breaks the whole pool.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, suppress
from typing import IO, Any, NamedTuple, TypeAlias, TypeVar

from ...compilation.compiler import kill_with_children
from ...compilation.location import cache_directory
from ...errors import SimulationError

_PYTHON_FAILED, _INTERRUPTED = 1, 130
_SECONDS_TO_UNWIND = 3
_ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class Lost(NamedTuple):
    """Stands for the answer to a task whose worker died."""

    reason: str


Task = TypeVar("Task")
Answer = TypeVar("Answer")
Answers: TypeAlias = Generator[tuple[Task, Answer | Lost], None, None]
# Returns the task, if any, that can begin now that another has its answer.
Sequel: TypeAlias = Callable[[Task, Answer | Lost], Task | None]
_Mailbox: TypeAlias = "queue.SimpleQueue[tuple[_Worker, Any]]"


def available_cores() -> int:
    """Return the number of cores that this process may use, which a batch system can limit."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_processes(
    function: Callable[[Task], Answer],
    tasks: Sequence[Task],
    count: int,
    sequel: Sequel[Task, Answer] | None = None,
) -> Answers[Task, Answer]:
    """Yield each task with its answer, as `count` new processes finish them."""
    waiting = deque(tasks)
    answers: _Mailbox = queue.SimpleQueue()
    with ExitStack() as stack:
        scratch = stack.enter_context(
            tempfile.TemporaryDirectory(prefix="brian2_izh_", ignore_cleanup_errors=True)
        )
        workers: list[_Worker] = []
        stack.callback(_stop, workers)
        busy: dict[_Worker, Task] = {}

        def assign(worker: _Worker | None) -> None:
            if waiting:
                if worker is None:
                    workers.append(worker := _Worker(scratch, answers))
                busy[worker] = waiting.popleft()
                worker.send((function, busy[worker]))

        for _ in range(min(count, len(tasks))):
            assign(None)
        while busy:
            worker, answer = answers.get()
            if worker not in busy:
                continue
            task = busy.pop(worker)
            if isinstance(answer, Lost) and worker.process.returncode == _PYTHON_FAILED:
                raise SimulationError(
                    "A worker failed with the error above. Use workers=1 to run without any."
                )
            if sequel is not None and (following := sequel(task, answer)) is not None:
                waiting.appendleft(following)
            assign(None if isinstance(answer, Lost) else worker)
            yield task, answer


class _Worker:
    def __init__(self, scratch: str, answers: _Mailbox) -> None:
        environment = {
            "PYTHONPATH": os.pathsep.join(os.path.abspath(path) for path in sys.path),
            "BRIAN2_IZH_CACHE": str(cache_directory()),
            # So that the files of a killed worker are removed too.
            "TMPDIR": scratch,
        }
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | dict(os.environ) | environment,
            start_new_session=True,
        )
        self._listener = threading.Thread(target=self._listen, args=(answers,), daemon=True)
        self._listener.start()

    def send(self, message: object) -> None:
        assert self.process.stdin is not None
        with suppress(OSError):  # The listener reports a dead worker.
            # Twice, because opening it imports Brian2, which only a main thread can do.
            pickle.dump(pickle.dumps(message), self.process.stdin)
            self.process.stdin.flush()

    def _listen(self, answers: _Mailbox) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as stream, suppress(EOFError, pickle.UnpicklingError):
            while True:
                answers.put((self, pickle.load(stream)))
        status = self.process.wait()
        kill_with_children(self.process)
        ending = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        answers.put((self, Lost(f"Its worker {ending}. Check the free memory, or lower workers.")))

    def dismiss(self) -> None:
        assert self.process.stdin is not None
        with suppress(OSError):
            self.process.stdin.close()

    def join(self) -> None:
        self._listener.join(_SECONDS_TO_UNWIND)
        if self._listener.is_alive():
            kill_with_children(self.process)
            self._listener.join()


def _stop(workers: list[_Worker]) -> None:
    for worker in workers:
        worker.dismiss()
    for worker in workers:
        worker.join()


def _receive(stream: IO[bytes], inbox: "queue.SimpleQueue[bytes]") -> None:
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(stream))
    # The parent has finished or died. Unwinding stops a compiler or a simulation in progress.
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    else:
        os._exit(_INTERRUPTED)


def _serve() -> None:
    inbox, outbox = queue.SimpleQueue[bytes](), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # A stray print must not land among the answers.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    stream = os.fdopen(os.dup(0), "rb")
    # On Windows, a library that is being loaded looks at the standard input, and waits for as long
    # as a thread reads that. So the tasks' pipe must stop being it.
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    try:
        threading.Thread(target=_receive, args=(stream, inbox), daemon=True).start()
        while True:
            function, task = pickle.loads(inbox.get())
            pickle.dump(function(task), outbox)
            outbox.flush()
    except (KeyboardInterrupt, BrokenPipeError):
        # Nothing is left to tidy, and taking the interpreter down in order is slow.
        os._exit(_INTERRUPTED)


if __name__ == "__main__":
    _serve()
