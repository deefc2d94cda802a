"""Manage processes that each run one call at a time, and are replaced when they die or hang.

The standard library's pools cannot cancel one call, and break as a whole when one process dies.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar, TypeVarTuple

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")


class WorkerError(Exception):
    """Reports that a call raised an exception, or that its process died or hung."""


class Worker:
    """Runs calls in one process, which starts with the first call and is reused for later ones."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped = False
        self._lock = threading.Lock()  # Another thread may call stop.

    def call(self, timeout: float | None, function: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        """Run the function in the process and return its result, or raise WorkerError.

        A timeout of None is no limit.
        """
        request = pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)
        with self._lock:
            process, hung = self._started(), threading.Event()
        assert process.stdin
        assert process.stdout

        def give_up() -> None:
            hung.set()
            process.kill()

        watchdog = threading.Timer(threading.TIMEOUT_MAX if timeout is None else timeout, give_up)
        watchdog.daemon = True
        watchdog.start()
        try:
            process.stdin.write(request)
            process.stdin.flush()
            failure, result = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            with self._lock:
                self._end()
            ending = f"hung for {timeout:g} s" if hung.is_set() else f"died with code {process.returncode}"
            raise WorkerError(f"its process {ending}") from None
        finally:
            watchdog.cancel()
        if failure:
            raise WorkerError(failure)
        answer: T = result
        return answer

    def stop(self) -> None:
        """Kill the process and refuse further calls. A call in progress fails."""
        with self._lock:
            self._stopped = True
            self._end()

    def _end(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with suppress(OSError), process:  # which closes its pipes
                process.wait()

    def _started(self) -> subprocess.Popen[bytes]:
        if self._process and self._process.poll() is None:
            return self._process
        self._end()
        if self._stopped:
            raise WorkerError("the operator is stopping")
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, "-P", "-m", f"{__package__}.worker", str(os.getpid())]
        try:
            with _sigint_blocked():
                self._process = subprocess.Popen(
                    command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
                )
        except OSError as error:
            raise WorkerError(f"its process did not start: {error}") from None
        return self._process


@contextmanager
def _sigint_blocked() -> Iterator[None]:
    """Block SIGINT in this thread. A process started meanwhile inherits that, so Ctrl-C cannot break its start-up."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


class Workers:
    """Lends a fixed number of workers. The one used last is lent first, so that few processes ever start."""

    def __init__(self, count: int) -> None:
        self._all = [Worker() for _ in range(count)]
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        self.stopped = False
        for worker in self._all:
            self._idle.put(worker)

    @contextmanager
    def lent(self) -> Iterator[Worker]:
        """Wait for an idle worker, and lend it for the length of the block."""
        worker = self._idle.get()
        try:
            yield worker
        finally:
            self._idle.put(worker)

    def stop(self) -> None:
        """Stop every worker."""
        self.stopped = True
        for worker in self._all:
            worker.stop()
