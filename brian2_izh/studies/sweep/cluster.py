"""Runs tasks on a Dask cluster. This module is imported only if a user gives a client."""

import copy
import warnings
from collections.abc import Callable, Sequence
from typing import cast

from distributed import Client, KilledWorker, WorkerPlugin, as_completed

from ...simulation.devices import with_device
from ...simulation.settings import Settings
from .points import Job
from .workers import Answer, Answers, Lost, Sequel, Task


class _Preload(WorkerPlugin):
    """Imports Brian2, which only a main thread can do, merely by being unpickled.

    Dask opens a plugin in the main thread, also of a worker that joins later, and a large task in
    another thread.
    """

    name, idempotent = "brian2_izh", True


def with_workers_device(settings: Settings, client: Client) -> Settings:
    """Prepare a cluster, and return the settings with the device that a worker chooses."""
    client.run_on_scheduler(bool, _Preload())
    client.register_plugin(_Preload())
    settings, notices = client.submit(_choose_device, settings, pure=False).result()
    for notice in notices:
        warnings.warn(f"On the workers: {notice}", stacklevel=3)
    return settings


def _choose_device(settings: Settings) -> tuple[Settings, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        settings = with_device(settings)
    return settings, [str(one.message) for one in caught if issubclass(one.category, UserWarning)]


def sent_once(job: Job, client: Client) -> Job:
    """Return what stands for a job in tasks: a future, if its circuit holds large arrays."""
    if not job.circuit.pools:
        return job
    # Scattered data would be lost with its worker. The outcome of a task is made again.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return cast(Job, client.submit(copy.copy, job, pure=False))


def on_cluster(
    function: Callable[[Task], Answer],
    tasks: Sequence[Task],
    client: Client,
    sequel: Sequel[Task, Answer] | None = None,
) -> Answers[Task, Answer]:
    """Yield each task with its answer, as a Dask cluster finishes them."""
    waiting = {client.submit(function, task, pure=False): task for task in tasks}
    try:
        for future in (finishing := as_completed(list(waiting), loop=client.loop)):
            try:
                answer = future.result()
            except KilledWorker:
                answer = Lost("Every worker that tried it died. Check the workers' memory.")
            task = waiting.pop(future)
            if sequel is not None and (following := sequel(task, answer)) is not None:
                finishing.add(future := client.submit(function, following, pure=False))
                waiting[future] = following
            yield task, answer
    finally:
        if waiting and client.status == "running":
            client.cancel(list(waiting))
