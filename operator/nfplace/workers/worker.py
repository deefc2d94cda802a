"""Run a worker process, which answers the calls on its standard input until that closes."""

import gc
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_NICENESS = 10


def main() -> None:
    """Answer calls at a low priority, so that the parent wins when CPU or memory runs short."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C, and stops its workers.
    threading.Thread(target=_exit_with_parent, args=(int(sys.argv[1]),), daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    gc.set_threshold(50_000)
    parent_gone = EOFError, BrokenPipeError, pickle.UnpicklingError
    with suppress(*parent_gone), os.fdopen(os.dup(sys.stdout.fileno()), "wb") as answers:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Keep a solver's prints out of the answers.
        while True:
            _answer(sys.stdin.buffer, answers)


def _exit_with_parent(parent: int) -> None:
    """Exit once the parent is gone, so that a killed parent does not leave a long call running."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _answer(calls: BinaryIO, answers: BinaryIO) -> None:
    function, arguments = pickle.load(calls)
    try:
        answer = pickle.dumps((None, function(*arguments)), pickle.HIGHEST_PROTOCOL)
    except Exception:
        answer = pickle.dumps((traceback.format_exc(), None))
    answers.write(answer)
    answers.flush()


if __name__ == "__main__":
    main()
