"""What one policy's thread and the rest of the process tell each other."""

import threading
import time


class Signals:
    """`woken` asks for a round, and `changed` has that round read the cluster afresh."""

    def __init__(self) -> None:
        self.woken, self.changed = threading.Event(), threading.Event()
        self.beat_at = time.monotonic()

    def beat(self) -> None:
        """The thread is alive."""
        self.beat_at = time.monotonic()

    def note_change(self) -> None:
        """Something of the policy has changed in the cluster."""
        self.changed.set()
        self.woken.set()
