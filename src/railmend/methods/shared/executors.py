"""Where independent work runs: on this machine's threads, or on a Dask cluster."""

import importlib
import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from typing import Any, Protocol, TypeVar

from railmend.model.errors import RailmendError, SettingError, quote

_Shared = TypeVar("_Shared")
_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

_CONNECTING_SECONDS = 4  # and as long again for a first worker
_POLL_SECONDS = 0.1
_CENSUS_SECONDS = 1


class Executor(Protocol):
    """Runs one function on many items."""

    is_cluster: bool
    notes: list[str]
    """Messages for the user, such as that the cluster was lost."""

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
        self.notes: list[str] = []

    def map(
        self, function: Callable[[_Shared, _Item], _Answer], shared: _Shared, items: Sequence[_Item]
    ) -> Iterator[_Answer]:
        """Run the function on each item in a thread, and yield the answers in order."""
        if self.workers == 1:
            yield from (function(shared, item) for item in items)
            return
        pool = ThreadPoolExecutor(self.workers, thread_name_prefix="railmend")
        try:
            yield from pool.map(lambda item: function(shared, item), items)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


class ClusterExecutor:
    """Dask distributed. The work of a worker that dies is done again by another.

    If the whole cluster is lost, `fallback` does the rest. Without one, that is an error.
    """

    is_cluster = True

    def __init__(self, address: str, fallback: Executor | None) -> None:
        try:
            distributed = importlib.import_module("distributed")
        except ImportError:
            raise SettingError("a cluster needs Dask: pip install 'railmend[cluster]'") from None
        self._name, self._fallback = f"the cluster at {quote(address)}", fallback
        self._killed: type[Exception] = distributed.KilledWorker
        self._sent: list[tuple[object, Any]] = []
        self._closed = threading.Event()
        self.notes: list[str] = []
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECTING_SECONDS, set_as_default=False, direct_to_workers=False
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise SettingError(f"cannot use {self._name}: {_cause(address, error)}") from None
        try:
            self._client.wait_for_workers(1, timeout=_CONNECTING_SECONDS)
            self.workers: int = max(1, sum(self._client.nthreads().values()))
        except (OSError, RuntimeError):
            self.close()
            raise SettingError(f"{self._name} has no workers; `dask worker` starts one") from None

    def map(
        self, function: Callable[[_Shared, _Item], _Answer], shared: _Shared, items: Sequence[_Item]
    ) -> Iterator[_Answer]:
        """Run the function on each item in the cluster, and yield the answers in order."""
        done = 0
        try:
            if not self.notes:
                for answer in self._remotely(function, shared, items):
                    done += 1
                    yield answer
        except RailmendError:
            raise
        except (Exception, CancelledError):  # Dask has many ways to say that something is gone
            if self._closed.is_set():
                raise RailmendError(f"{self._name} has been left") from None
            loss = f"{self._name} has lost its scheduler or its workers"
            if self._fallback is None:
                raise RailmendError(loss) from None
            self.notes.append(f"{loss}, so the rest was done on this machine")
        if self._fallback is not None:
            yield from self._fallback.map(function, shared, items[done:])

    def close(self) -> None:
        """Leave the cluster, which goes on running."""
        self._closed.set()
        with suppress(OSError):
            self._client.close(timeout=1)

    def _remotely(
        self, function: Callable[[_Shared, _Item], _Answer], shared: _Shared, items: Sequence[_Item]
    ) -> Iterator[_Answer]:
        futures: list[Any] = []
        try:
            sent = self._send(shared)
            for item in items:
                arguments = function, sent, _Parcel(item)
                futures.append(self._client.submit(_run, *arguments, pure=False))
            for future in futures:
                self._await(future)
                if (error := future.exception()) and not isinstance(error, self._killed):
                    cause = f"{type(error).__name__}: {_first_line(error)}"
                    raise RailmendError(f"a worker of {self._name} failed: {cause}")
                yield future.result().content
        finally:
            for future in futures:
                future.release()

    def _await(self, future: Any) -> None:
        """Wait for an answer, and raise if no worker is left. Dask itself would wait for ever."""
        seen = time.monotonic()
        while not future.done():
            if self._closed.is_set() or self._client.status != "running":
                raise ConnectionError
            if time.monotonic() > seen + _CENSUS_SECONDS:
                self._client.wait_for_workers(1, timeout=_CONNECTING_SECONDS)
                seen = time.monotonic()
            with suppress(TimeoutError):
                future.exception(_POLL_SECONDS)

    def _send(self, shared: object) -> Any:
        for known, future in self._sent:
            if known is shared and future.status in ("pending", "finished"):
                return future
        # As a task, which Dask can run again. Scattered data is lost with its last worker.
        future = self._client.submit(_keep, _Parcel(shared), pure=False)
        self._sent.append((shared, future))
        return future


def _cause(address: str, error: Exception) -> str:
    if isinstance(error, FileNotFoundError):
        return "a TLS file that Dask's configuration names does not exist"
    if address.startswith("tls:") and isinstance(error, TypeError):
        return "TLS needs DASK_DISTRIBUTED__COMM__TLS__CA_FILE, __CLIENT__CERT and __CLIENT__KEY"
    if isinstance(error, OSError):
        if "tls:" in address:
            return "no scheduler answers there, or it refuses the certificate"
        return "no scheduler answers there"
    return _first_line(error)


def _first_line(error: BaseException) -> str:
    return str(error).partition("\n")[0][:200]


class _Parcel:
    """A wrapper that Dask leaves whole.

    It takes lists and dataclasses apart to look for futures.
    """

    def __init__(self, content: Any) -> None:
        self.content = content


def _keep(shared: _Parcel) -> _Parcel:
    return shared


def _run(function: Callable[[Any, Any], object], shared: _Parcel, item: _Parcel) -> _Parcel:
    return _Parcel(function(shared.content, item.content))


@contextmanager
def executor_for(
    cluster: str | None, threads: int, *, may_fall_back: bool = True
) -> Iterator[Executor]:
    """An executor on the cluster at this address, or on local threads if there is no address.

    Raises `InputError` within 10 s if the cluster cannot be used.
    """
    if cluster is None:
        yield LocalExecutor(threads)
        return
    if not isinstance(cluster, str) or not cluster.strip():  # Dask would start a cluster itself
        raise SettingError(f"the cluster must be a scheduler's address, not {quote(cluster)}")
    # Dask logs each loss with a traceback. What matters of it comes as a note or an error.
    log, silence = logging.getLogger("distributed.client"), logging.Filter("nothing")
    log.addFilter(silence)
    try:
        fallback = LocalExecutor(threads) if may_fall_back else None
        with closing(ClusterExecutor(cluster.strip(), fallback)) as executor:
            yield executor
    finally:
        log.removeFilter(silence)
