"""A stand-in phone. Its sessions never end by themselves, it goes idle now and then, and it obeys release commands."""

import queue
import random
import threading
import time

from . import PDU_SESSION_IDS

REACTIVATION_REQUESTED = 39
IDLE_SECONDS = 2
_POLL_SECONDS = 0.1


class Phone:
    """`gnb` runs its procedures. Its orders and the network's commands are handled one at a time, in its own thread."""

    def __init__(self, gnb, supi):
        self._gnb, self.supi, self._inbox = gnb, supi, queue.SimpleQueue()
        self.sessions = {}  # by DNN
        self.signalled_at = []  # the Unix times at which it went idle or woke
        self._idle, self._active_seconds, self._change_at = False, 0, 0.0
        threading.Thread(target=self._live, daemon=True).start()

    def order(self, action, *arguments):
        """Have the phone's thread call one of its methods, and return an event that is set once it has."""
        done = threading.Event()
        self._inbox.put((action, arguments, done))
        return done

    def connect(self, dnn):
        self._wake()
        if session := self._gnb.open_session(None, supi=self.supi, dnn=dnn):
            self.sessions[dnn] = session

    def disconnect(self, dnn):
        if session := self.sessions.pop(dnn, None):
            self._gnb.close([session])

    def cycle(self, active_seconds):
        """From now on, go idle after each so many seconds of traffic. With 0, stay connected."""
        self._active_seconds, self._change_at = active_seconds, time.monotonic() + random.uniform(0, active_seconds)

    def go_idle(self):
        """Send DEACTIVATED. If the AMF gets no proper answer, the UE stays connected, as it does with Open5GS."""
        self._set_state("idle")
        self.signalled_at.append(time.time())
        self._idle, self._change_at = True, time.monotonic() + IDLE_SECONDS
        if self._gnb.ask("deactivate", supi=self.supi) is None:
            self._set_state("open")
            self._idle = False

    def obey(self, command, with_n2):
        """Confirm a release command, and ask for the session again only if the cause says so."""
        dnn = next(name for name, number in PDU_SESSION_IDS.items() if number == command[1])
        if old := self.sessions.pop(dnn, None):
            old.state = "replaced"
            self._wake()
            self._gnb.ask("confirm_release", supi=self.supi, dnn=dnn, with_n2=with_n2)
            if command[4] == REACTIVATION_REQUESTED:
                self.connect(dnn)

    def _live(self):
        while True:
            try:
                action, arguments, done = self._inbox.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                if time.monotonic() >= self._change_at and self._idle:
                    self._wake()
                elif time.monotonic() >= self._change_at and self._active_seconds:
                    self.go_idle()
            else:
                action(self, *arguments)
                done.set()

    def _wake(self):
        if self._idle:
            self.signalled_at.append(time.time())
            tunnels = {session.reference: session.downlink_teid for session in self.sessions.values()}
            resumed = self._gnb.ask("activate", supi=self.supi, tunnels=tunnels, n3=self._gnb.n3) or ()
            for session in self.sessions.values():
                session.state = "open" if session.reference in resumed else "idle"
            self._idle, self._change_at = False, time.monotonic() + self._active_seconds

    def _set_state(self, state):
        for session in self.sessions.values():
            session.state = state
