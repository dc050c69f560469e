"""Where work runs: threads of this process, a user's executor, or a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from netrel_sym.errors import InputError, NetrelError
from netrel_sym.limits import core_count

CONNECT_SECONDS = 10
MAX_WORKERS = 4096

T = TypeVar("T")


@contextmanager
def open_executor(executor: Any, workers: int | None) -> Iterator[tuple[Executor, int]]:
    """Yield an executor and the number of its workers to keep busy. Only what is opened here is closed.

    `executor` is None for threads, a `concurrent.futures` executor, a Dask client, or a scheduler's address.
    """
    if executor is None:
        workers = workers or core_count()
        threads = ThreadPoolExecutor(workers, thread_name_prefix="netrel")
        try:
            yield threads, workers
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
    elif isinstance(executor, str):
        with _connect(executor) as client:
            yield _from_dask(client, workers)
    elif hasattr(executor, "get_executor"):
        yield _from_dask(executor, workers)
    elif isinstance(executor, Executor):
        yield executor, workers or getattr(executor, "_max_workers", None) or core_count()
    else:
        raise InputError(
            f"executor is {executor!r}; give a concurrent.futures executor, a Dask client, or the address "
            "of a Dask scheduler"
        )


def in_order(pool: Executor, calls: Iterable[Callable[[], T]], ahead: int) -> Iterator[T]:
    """The result of each call in turn, with so many submitted at a time."""
    pending: deque[Future[T]] = deque()
    try:
        for call in calls:
            pending.append(pool.submit(call))
            if len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenExecutor as error:
        raise NetrelError(f"the executor broke before the work was done: {error}") from error
    finally:
        for future in pending:
            future.cancel()


def _connect(address: str) -> Any:
    if not address.strip():  # Dask would take this as a request to start a cluster
        raise InputError("the scheduler's address is blank; give one such as tcp://127.0.0.1:8786")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler's address needs Dask: pip install 'dask[distributed]'") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from error


def _from_dask(client: Any, workers: int | None) -> tuple[Executor, int]:
    """The scheduler reruns the tasks of a lost worker, which come out the same."""
    try:
        client.wait_for_workers(1, timeout=CONNECT_SECONDS)
    except TimeoutError:
        raise InputError("the Dask scheduler has no workers; start some with `dask worker`") from None
    return client.get_executor(pure=False), workers or max(1, sum(client.nthreads().values()))
