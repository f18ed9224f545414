"""Runs simulations in batches, here or in worker processes, and yields them in order of index."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from quetzalpy.errors import InputError, NoResult
from quetzalpy.inference.simulator import Simulator
from quetzalpy.inference.table import ReferenceTable

_BATCH_SECONDS = 0.5
_LARGEST_BATCH = 20_000
_PILOT_FAILURES = 20
_WORTH_WORKERS_SECONDS = 4.0
# Linear algebra on several threads would round differently, and compete with the other workers.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_worker_simulator: Simulator  # set once in each worker


class _Batches:
    """Hands out ranges of indices, sized by how long the last ones took."""

    def __init__(self, start: int, stop: int) -> None:
        self._next, self._stop, self._size = start, stop, 1
        self._seconds_each = 0.0

    @property
    def left(self) -> int:
        return self._stop - self._next

    @property
    def seconds_left(self) -> float:
        return self.left * self._seconds_each

    def take(self, most: int) -> tuple[int, int]:
        start = self._next
        self._next += max(min(self._size, self.left, most), 1)
        return start, self._next

    def record(self, part: ReferenceTable, seconds: float) -> ReferenceTable:
        self._seconds_each = max(seconds, 1e-9) / len(part)
        self._size = min(int(_BATCH_SECONDS / self._seconds_each), 8 * len(part), _LARGEST_BATCH)
        return part


def run_batches(
    simulator: Simulator, start: int, stop: int, workers: int | None
) -> Generator[ReferenceTable, None, None]:
    """With workers None, all cores are used once the job proves long enough to pay for them."""
    if workers is not None and workers < 1:
        raise InputError(f"workers must be 1 or more, not {workers}.")
    batches = _Batches(start, stop)
    with threadpool_limits(1):
        # One whole simulation here shows bad input early, and compiles once for all workers.
        for _ in range(min(_PILOT_FAILURES, batches.left)):
            part, _ = _timed(simulator, *batches.take(1))
            yield part
            if part.ok.any():
                break
        worth_workers = False
        while batches.left and (workers == 1 or (workers is None and not worth_workers)):
            part, seconds = _timed(simulator, *batches.take(batches.left))
            yield batches.record(part, seconds)
            worth_workers = seconds > 0.05 and batches.seconds_left > _WORTH_WORKERS_SECONDS
    if batches.left:
        yield from _in_workers(simulator, batches, workers)


def _in_workers(
    simulator: Simulator, batches: _Batches, workers: int | None
) -> Iterator[ReferenceTable]:
    import loky

    count = min(workers or loky.cpu_count(), batches.left)
    pool = loky.ProcessPoolExecutor(
        count, initializer=_receive, initargs=(_pickled(simulator),), env=_ONE_THREAD
    )
    pending: deque[Any] = deque()
    try:
        while batches.left or pending:
            while batches.left and len(pending) < 3 * count:
                # Batches shrink towards the end, so that the workers finish together.
                pending.append(pool.submit(_work, *batches.take(batches.left // (3 * count))))
            yield batches.record(*pending.popleft().result())
    except loky.BrokenProcessPool as error:
        raise NoResult(f"A worker process died, perhaps for lack of memory: {error}") from error
    finally:
        pool.shutdown(wait=True, kill_workers=True)


def _pickled(simulator: Simulator) -> bytes:
    try:
        return cloudpickle.dumps(simulator)
    except Exception as error:
        raise InputError(
            f"The model, prior or summaries cannot be sent to a worker: {error}. "
            "Keep open files and locks out of them, or use one worker."
        ) from error


def _receive(pickled: bytes) -> None:
    global _worker_simulator
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the main process handles Ctrl-C
    threading.Thread(target=_exit_with, args=(os.getppid(),), daemon=True).start()
    _worker_simulator = cloudpickle.loads(pickled)


def _exit_with(parent: int) -> None:
    """A worker whose main process was killed would otherwise wait for work for ever."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _work(start: int, stop: int) -> tuple[ReferenceTable, float]:
    return _timed(_worker_simulator, start, stop)


def _timed(simulator: Simulator, start: int, stop: int) -> tuple[ReferenceTable, float]:
    began = time.perf_counter()
    return simulator.rows(start, stop), time.perf_counter() - began
