"""Where jobs run: in this process, on local worker processes, or on a Dask cluster."""

import os
import threading
import time
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from itertools import islice
from typing import Any

import cloudpickle

from ...mechanisms.core.errors import InputError, require_extra
from ...mechanisms.core.stages import COMPILING, Stage, during, listening
from .jobs import Failed, Finished, Job, execute

Numbered = Iterable[tuple[int, Job]]
Outcomes = Generator[tuple[int, Finished | Failed], None, None]

_LOST = Failed("Its worker process died, perhaps for lack of memory.")
_FOR_LIFE = ExitStack()  # of a worker
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 30
_QUEUED_PER_THREAD = 2
_POLL_SECONDS = 0.2  # on Windows, Ctrl-C is noticed only between waits


def here(jobs: Numbered) -> Outcomes:
    for number, job in jobs:
        yield number, execute(job)


def on_processes(jobs: Numbered, workers: int) -> Outcomes:
    """A dead worker breaks the whole pool. The jobs under way then run alone, to find the cause."""
    waiting = iter(jobs)
    while suspects := (yield from _until_broken(waiting, workers)):
        for number, job in suspects:
            if (yield from _until_broken([(number, job)], 1)):
                yield number, _LOST


def _until_broken(
    jobs: Numbered, workers: int
) -> Generator[tuple[int, Finished | Failed], None, list[tuple[int, Job]]]:
    # Unlike multiprocessing, loky needs no `__main__` guard and can send a script's plug-ins.
    from loky import ProcessPoolExecutor
    from loky.backend import get_context

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    compilers, shown = get_context().Semaphore(0), ExitStack()
    pool = ProcessPoolExecutor(
        workers, initializer=_serve_parent, initargs=(os.getpid(), compilers), env=one_thread
    )
    waiting, running = iter(jobs), dict[Future[Any], tuple[int, Job]]()
    unsent: deque[tuple[int, Job]] = deque()
    try:
        while True:
            unsent.extend(islice(waiting, workers - len(running)))
            while unsent:
                running[pool.submit(execute, unsent[0][1])] = unsent[0]
                unsent.popleft()
            if not running:
                return []
            shown.close()
            if compilers.acquire(False):
                compilers.release()
                shown.enter_context(during(COMPILING))
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                outcome = future.result()
                yield running.pop(future)[0], outcome
    except BrokenExecutor:
        return [*running.values(), *unsent]
    finally:
        shown.close()
        pool.shutdown(kill_workers=bool(running))


def _serve_parent(parent: int, compilers: Any) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it even if it is killed outright.

    `compilers` is a semaphore that counts the workers who are compiling, for the parent to show.
    """
    import signal

    import psutil

    def watch() -> None:
        while psutil.pid_exists(parent) and (os.name == "nt" or os.getppid() == parent):
            time.sleep(0.5)
        os._exit(1)

    is_compiling = False

    def count(stage: Stage | None) -> None:
        nonlocal is_compiling
        if stage is COMPILING and not is_compiling:
            compilers.release()
        elif is_compiling and stage is not COMPILING:
            compilers.acquire(timeout=1)
        is_compiling = stage is COMPILING

    _FOR_LIFE.enter_context(listening(count))
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def connected(address: str) -> Generator[Any, None, None]:
    """A client of the scheduler, once it has a worker with the same slotmarket."""
    require_extra("cluster", "A cluster", "distributed")
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from None
    with client:
        deadline = time.monotonic() + _WORKER_SECONDS
        while not client.nthreads():
            if time.monotonic() > deadline:
                raise InputError(
                    f"{address} has no workers. Start some with `dask worker {address}`."
                )
            time.sleep(_POLL_SECONDS)
        try:
            versions = set(client.run(version, "slotmarket").values())
        except ImportError:
            versions = {"none"}
        if versions != {version("slotmarket")}:
            raise InputError(
                f"The workers at {address} have slotmarket {', '.join(sorted(versions))}, and this "
                f"is {version('slotmarket')}. Install the same one on all."
            )
        yield client


def _execute_packed(job: bytes) -> Finished | Failed:
    """Left to itself, Dask would send only the name of a plug-in's module."""
    return execute(cloudpickle.loads(job))


def on_cluster(jobs: Numbered, client: Any) -> Outcomes:
    """Dask itself gives a lost worker's jobs to the others."""
    from distributed import KilledWorker, as_completed

    waiting, numbers, done = iter(jobs), dict[str, int](), as_completed(loop=client.loop)
    try:
        while True:
            room = _QUEUED_PER_THREAD * max(1, sum(client.nthreads().values())) - len(numbers)
            for number, job in islice(waiting, max(room, 0)):
                future = client.submit(_execute_packed, cloudpickle.dumps(job), pure=False)
                numbers[future.key] = number
                done.add(future)
            if not numbers:
                return
            future = next(done)
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = _LOST
            yield numbers.pop(future.key), outcome
    except Exception as error:  # Dask has many ways to say that its scheduler has gone
        raise ConnectionError(f"The cluster failed ({type(error).__name__}: {error})") from error
