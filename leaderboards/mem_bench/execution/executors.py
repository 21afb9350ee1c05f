"""Three places to perform tasks: this process, local workers and a Dask cluster.

Each yields tasks with their results as they finish.
"""

import atexit
import pickle
import queue
import threading
import warnings
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from typing import TypeAlias

from mem_bench.execution.provenance import cost_deciders, source_hash
from mem_bench.execution.tasks import Played, Task, perform
from mem_bench.execution.worker import Worker
from mem_env import InputError, InputWarning
from mem_env.errors import import_extra
from mem_env.simulation.site import Site

Finished: TypeAlias = Generator[tuple[Task, Played], None, None]
_CONNECT_TIMEOUT_S = 10
_of_this_thread = threading.local()


def in_this_process(sites: Mapping[str, Site], tasks: Sequence[Task]) -> Finished:
    for task in tasks:
        yield task, perform(sites[task.scenario], task)


def in_workers(sites: Mapping[str, Site], tasks: Sequence[Task], jobs: int) -> Finished:
    objects = {task.spec.name: task.spec for task in tasks if not task.spec.is_all_text}
    pickled = {name: spec.pickled() for name, spec in objects.items()}
    # The caller goes on using its sites, whose caches must not fill while a thread sends one.
    sites = pickle.loads(pickle.dumps(dict(sites)))
    workers = [Worker() for _ in range(min(jobs, len(tasks)))]
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def delegate(task: Task) -> tuple[Task, Played]:
        worker = idle.get()
        spec = pickled.get(task.spec.name, task.spec)
        try:
            return task, worker.perform(sites[task.scenario], replace(task, spec=spec))
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(jobs)
    try:
        for future in as_completed([threads.submit(delegate, task) for task in tasks]):
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.close()
        threads.shutdown()


def on_cluster(sites: Mapping[str, Site], tasks: Sequence[Task], address: str) -> Finished:
    distributed = import_extra("distributed", "cluster")
    specs = {task.spec.name: task.spec for task in tasks}
    pickled = {name: spec.pickled() for name, spec in specs.items()}
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error}).") from None
    with client, warnings.catch_warnings():
        # Sites go through the scheduler, unlike scattered data, so they outlive any worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        _check_workers(client, address)
        held = {name: client.submit(_hold, site, pure=False) for name, site in sites.items()}
        futures = {}
        ours = cost_deciders()
        for order, task in enumerate(tasks):
            sent = replace(task, spec=pickled[task.spec.name])
            site = held[task.scenario]
            futures[client.submit(_delegate, site, sent, ours, pure=False, priority=-order)] = task
        for future in distributed.as_completed(list(futures), loop=client.loop):
            task = futures.pop(future)
            try:
                played = future.result()
            except distributed.KilledWorker:
                played = task.failed("Each Dask worker that took this episode died.")
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                raise InputError(f"{address}: the cluster failed ({cause}).") from error
            yield task, played


def _check_workers(client: object, address: str) -> None:
    try:
        hashes = client.run(_source_hash)  # type: ignore[attr-defined]
        differences = client.run(_difference_from, cost_deciders())  # type: ignore[attr-defined]
    except Exception as error:
        raise InputError(f"{address}: install mem-env on every worker ({error}).") from error
    for worker, difference in differences.items():
        if difference:
            raise InputError(f"{address}: {worker} {difference}")
    if not hashes:
        warnings.warn(f"{address}: has no workers yet. Waiting.", InputWarning, stacklevel=2)
    if others := [worker for worker, found in hashes.items() if found != source_hash()]:
        cause = f"{others[0]} has other mem-env code than this machine, so results may differ"
        warnings.warn(f"{address}: {cause}.", InputWarning, stacklevel=2)


def _source_hash() -> str:
    return source_hash()


def _difference_from(expected: Mapping[str, object]) -> str:
    found = cost_deciders()
    for name, version in expected.items():
        if found.get(name) != version:
            cause = f"has version {found.get(name)} of {name}, but the results will say {version}"
            return f"{cause}. That changes costs, so install the same everywhere."
    return ""


def _hold(site: Site) -> Site:
    return site


def _delegate(site: Site, task: Task, expected: Mapping[str, object]) -> Played:
    """Runs on the cluster, where each of Dask's threads keeps a worker process of its own."""
    # A worker may have joined since the start.
    if difference := _difference_from(expected):
        return task.failed(f"A Dask worker {difference}")
    if not hasattr(_of_this_thread, "worker"):
        _of_this_thread.worker = Worker()
        atexit.register(_of_this_thread.worker.close)
    return _of_this_thread.worker.perform(site, task)
