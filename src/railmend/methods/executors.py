"""Where independent work runs: on this machine's threads, or on a Dask cluster."""

import importlib
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, Protocol, TypeVar

from railmend.model.errors import InputError, RailmendError, quote

_Shared = TypeVar("_Shared")
_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

_CONNECTING_SECONDS = 4  # and as long again for a first worker
_POLL_SECONDS = 0.1
_RETRIES = 2


class Executor(Protocol):
    """Runs one function on many items."""

    is_cluster: bool

    @property
    def workers(self) -> int:
        """How many items it works on at once."""

    def map(
        self, function: Callable[[_Shared, _Item], _Answer], shared: _Shared, items: Sequence[_Item]
    ) -> Iterator[_Answer]:
        """The answers, in order. The function must have a name in a module of Railmend.

        `shared` reaches each worker once, however many calls it is given to.
        """


class LocalExecutor:
    """Threads, which run side by side while they are in the kernel or a solver."""

    is_cluster = False

    def __init__(self, workers: int) -> None:
        self.workers = workers

    def map(
        self, function: Callable[[_Shared, _Item], _Answer], shared: _Shared, items: Sequence[_Item]
    ) -> Iterator[_Answer]:
        """See `Executor`."""
        if self.workers == 1:
            yield from (function(shared, item) for item in items)
            return
        pool = ThreadPoolExecutor(self.workers, thread_name_prefix="railmend")
        try:
            yield from pool.map(lambda item: function(shared, item), items)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


class ClusterExecutor:
    """Dask distributed. The work of a worker that dies is done again by another."""

    is_cluster = True

    def __init__(self, address: str) -> None:
        try:
            distributed = importlib.import_module("distributed")
        except ImportError:
            raise InputError("a cluster needs Dask: pip install 'railmend[cluster]'") from None
        self._name = f"the cluster at {quote(address)}"
        self._sent: list[tuple[object, Any]] = []
        self._closed = threading.Event()
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECTING_SECONDS, set_as_default=False, direct_to_workers=False
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            is_silent = isinstance(error, OSError)
            cause = "no scheduler answers there" if is_silent else str(error).partition("\n")[0]
            raise InputError(f"cannot use {self._name}: {cause[:200]}") from None
        try:
            self._client.wait_for_workers(1, timeout=_CONNECTING_SECONDS)
            self.workers: int = sum(self._client.nthreads().values())
        except (OSError, RuntimeError):
            self.close()
            raise InputError(f"{self._name} has no workers; `dask worker` starts one") from None

    def map(
        self, function: Callable[[_Shared, _Item], _Answer], shared: _Shared, items: Sequence[_Item]
    ) -> Iterator[_Answer]:
        """See `Executor`."""
        futures: list[Any] = []
        try:
            sent = self._send(shared)
            for item in items:
                arguments = function, sent, _Parcel(item)
                futures.append(self._client.submit(_run, *arguments, pure=False, retries=_RETRIES))
            for future in futures:
                while not (future.done() or self._closed.is_set()):
                    with suppress(TimeoutError):
                        future.exception(_POLL_SECONDS)
                yield future.result(_CONNECTING_SECONDS).content
        except RailmendError:
            raise
        except Exception as error:  # whatever a worker raised, or the loss of the cluster
            cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:200]}"
            raise RailmendError(f"{self._name} failed: {cause}") from None
        finally:
            for future in futures:
                future.release()

    def close(self) -> None:
        """Leave the cluster, which goes on running."""
        self._closed.set()
        with suppress(OSError):
            self._client.close(timeout=1)

    def _send(self, shared: object) -> Any:
        for known, future in self._sent:
            if known is shared and future.status == "finished":
                return future
        future = self._client.scatter(_Parcel(shared), broadcast=True, hash=False)
        self._sent.append((shared, future))
        return future


class _Parcel:
    """Dask takes lists and dataclasses apart to look for its own things. This it leaves whole."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _run(function: Callable[[Any, Any], object], shared: _Parcel, item: _Parcel) -> _Parcel:
    return _Parcel(function(shared.content, item.content))


@contextmanager
def executor_for(cluster: str | None, threads: int) -> Iterator[Executor]:
    """Raises `InputError` within 10 s if the cluster cannot be used."""
    if cluster is None:
        yield LocalExecutor(threads)
        return
    if not isinstance(cluster, str) or not cluster.strip():  # Dask would start a cluster itself
        raise InputError(f"the cluster must be a scheduler's address, not {quote(cluster)}")
    executor = ClusterExecutor(cluster.strip())
    try:
        yield executor
    finally:
        executor.close()
