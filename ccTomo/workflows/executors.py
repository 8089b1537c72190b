"""Running work in other processes: on this machine, or on a Dask cluster."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from ccTomo.base.errors import InputError, import_extra
from ccTomo.base.parallel import Executor, in_order, thread_count
from ccTomo.base.version import __version__

_CONNECT_TIMEOUT_S = 20


@dataclass(frozen=True)
class Pool:
    """An executor over anything that returns futures."""

    submit: Callable[..., Any]
    ahead: int
    lost: tuple[type[BaseException], ...]

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """Yield `function` of each item, in order."""
        try:
            yield from in_order(lambda item: self.submit(function, item), items, self.ahead)
        except self.lost as error:
            raise OSError(
                f"A worker was lost, perhaps for lack of memory ({type(error).__name__})"
            ) from None


@contextmanager
def executor_for(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """Yield the executor that the flags ask for, or None for this process's own threads."""
    if workers and scheduler:
        raise InputError("--workers and --scheduler exclude each other. Give one.")
    if scheduler:
        with _cluster(scheduler) as executor:
            yield executor
    elif workers and workers > 1:
        # Forking a process that holds threads or HDF5 files is not safe.
        context, threads = multiprocessing.get_context("spawn"), max(thread_count() // workers, 1)
        with ProcessPoolExecutor(workers, context, _start_worker, (threads,)) as pool:
            yield Pool(pool.submit, 2 * workers, (BrokenExecutor,))
    else:
        yield None


def _start_worker(threads: int) -> None:
    os.environ["NUMBA_NUM_THREADS"] = str(threads)
    import scipy.linalg  # noqa: F401 (a library must be loaded for its threads to be limited)

    threadpool_limits(threads)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _version() -> str:
    return __version__


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers ({error}). Check the address."
        ) from None
    with client:
        if others := set(client.run(_version).values()) - {__version__}:
            raise InputError(
                f"the workers run ccTomo {', '.join(others)}. Install {__version__} there."
            )
        # Enough is queued for workers that join later, as they do under SLURM.
        ahead = max(2 * sum(client.nthreads().values()), 16)
        lost = (distributed.KilledWorker, distributed.client.FutureCancelledError)
        yield Pool(lambda function, item: client.submit(function, item, pure=False), ahead, lost)
