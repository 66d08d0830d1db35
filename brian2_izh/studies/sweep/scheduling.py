"""Shares the points of a sweep out among this process, workers or a cluster."""

from __future__ import annotations

import time
from collections.abc import Generator
from contextlib import closing
from typing import TYPE_CHECKING

from ...errors import InputError
from ...fields.checks import check_count
from ...simulation.settings import Settings
from .chains import Chains, next_leg, run_leg
from .points import Batch, Job, Outcome, Point, run_batch
from .workers import Lost, available_cores, in_processes

if TYPE_CHECKING:
    from distributed import Client

_LARGEST_BATCH = 64
_SECONDS_TO_START_WORKERS = 4.0


def check_workers(workers: int | None, client: Client | None) -> None:
    """Refuse a wrong number of local processes, a wrong client, or both at once."""
    if client is not None:
        if not all(hasattr(client, name) for name in ("submit", "cancel", "loop")):
            raise InputError(f"client={client!r} is not a Dask client. Give a distributed.Client.")
        if workers is not None:
            raise InputError(
                f"workers={workers!r} is for local processes. Leave it out, or client."
            )
    elif workers is not None:
        check_count("workers", workers)


def worker_count(workers: int | None, settings: Settings) -> int | None:
    """Return the number of local processes, or None to let the work decide."""
    if workers is not None:
        return int(workers)
    if settings.device == "cuda":
        return 1
    if settings.threads > 1:
        return max(available_cores() // settings.threads, 1)
    return None


def run_points(
    job: Job, points: list[Point], workers: int | None, client: Client | None
) -> Generator[dict[Point, Outcome], None, None]:
    """Yield the outcomes of the points, one batch at a time."""
    count = workers or available_cores()
    if client is not None:
        from .cluster import on_cluster, sent_once

        job, count = sent_once(job, client), max(count, len(client.nthreads()))
    fields = [point for point in points if point.level == "mean_field"]
    size = min(max(len(fields) // (4 * count), 1), _LARGEST_BATCH)
    quick = [Batch(job, tuple(fields[k : k + size])) for k in range(0, len(fields), size)]
    if workers is None and client is None:
        # Most mean fields are done here in less time than a worker takes to import Brian2.
        deadline = time.monotonic() + _SECONDS_TO_START_WORKERS
        while quick and time.monotonic() < deadline:
            yield run_batch(quick.pop(0))
    batches = quick + [Batch(job, (point,)) for point in points if point.level == "network"]
    if client is None and min(count, len(batches)) == 1:
        yield from map(run_batch, batches)
        return
    while batches:
        if client is None:
            answers = in_processes(run_batch, batches, count)
        else:
            answers = on_cluster(run_batch, batches, client)
        batches = []
        with closing(answers):
            for batch, answer in answers:
                if not isinstance(answer, Lost):
                    # Dask hands the keys back as plain tuples.
                    yield dict(zip(batch.points, answer.values(), strict=True))
                elif len(batch.points) == 1:
                    yield {batch.points[0]: {"error": answer.reason}}
                else:  # Only the point that killed its worker should be lost.
                    batches += [Batch(job, (point,)) for point in batch.points]


def run_chains(
    chains: Chains, workers: int | None, client: Client | None
) -> Generator[dict[Point, Outcome], None, None]:
    """File and yield the outcomes of each chain in order. Chains run side by side."""
    count = workers or available_cores()
    # Mean fields come first, and are done here until it would have paid to start a worker.
    legs = sorted(chains.legs, key=lambda leg: leg.points[0].level == "network")
    deadline = time.monotonic() + (_SECONDS_TO_START_WORKERS if workers is None else 0)
    while legs and client is None:
        is_quick = legs[0].points[0].level == "mean_field" and time.monotonic() < deadline
        if not is_quick and min(count, len(legs)) > 1:
            break
        outcome = run_leg(legs[0])
        yield chains.file(legs[0].points[0], outcome)
        legs[:1] = filter(None, [next_leg(legs[0], outcome)])
    if not legs:
        return
    if client is None:
        answers = in_processes(run_leg, legs, count, next_leg)
    else:
        from .cluster import on_cluster, sent_once

        job = sent_once(legs[0].job, client)
        answers = on_cluster(run_leg, [leg._replace(job=job) for leg in legs], client, next_leg)
    with closing(answers):
        for leg, answer in answers:
            outcome = {"error": answer.reason} if isinstance(answer, Lost) else answer
            yield chains.file(leg.points[0], outcome)
