"""A stand-in gNB, with its UEs. It sets sessions up through the stand-in AMF, and carries their packets in GTP-U."""

import argparse
import select
import signal
import sys
import threading
import time
from itertools import count

from . import DNN, IMS, control, gtpu, ue
from .phone import Phone

IMS_EVERY = 20  # an IMS session sends at only one in so many of its chances


class GNB:
    def __init__(self, gnb_id, tac, n3, amf):
        self._id, self._tac, self.n3, self._amf = gnb_id, tac, n3, amf
        self._socket, self._teids, self._lock = gtpu.open_socket(n3), count(1), threading.Lock()
        self._sessions, self._by_teid, self._failures = [], {}, []
        self._visitors, self._stay = 0, 0.0
        self._phones, self._every = {}, 1

    def hold(self, ues):
        """Open so many sessions, which last until `release`."""
        for _ in range(ues):
            self.open_session(None)

    def change(self):
        """Move the downlink of each held session to a new tunnel."""
        for session in self._open_sessions(held=True):
            session.downlink_teid = next(self._teids)
            self._by_teid[session.downlink_teid] = session
            self.ask("change", session, n3=self.n3, teid=session.downlink_teid)

    def release(self):
        self.cycle(0)
        for dnn in (DNN, IMS):
            self.disconnect(dnn)
        self.close(self._open_sessions(held=True))

    def churn(self, ues, seconds):
        """From now on, so many UEs each open a session, use it for so long, release it, and start again."""
        self._visitors, self._stay = ues, seconds

    def attach(self, ues, dnns):
        """Add so many phones, each with a session on each of those DNNs."""
        for _ in range(ues):
            phone = Phone(self, self._new_supi())
            self._phones[phone.supi] = phone
            for dnn in dnns:
                phone.order(Phone.connect, dnn).wait()

    def disconnect(self, dnn):
        self._tell_phones(Phone.disconnect, dnn)

    def cycle(self, active_seconds):
        self._tell_phones(Phone.cycle, active_seconds)

    def go_idle(self):
        self._tell_phones(Phone.go_idle)

    def pace(self, every):
        """From now on, the phones' internet sessions send at only one in so many of their chances."""
        self._every = every
        for phone in self._phones.values():
            if session := phone.sessions.get(DNN):
                session.every = every

    def deliver(self, supi, n1, with_n2):
        """Take a release command from the AMF."""
        self._phones[supi].order(Phone.obey, bytes.fromhex(n1), with_n2)

    def report(self):
        """Every session that was ever opened, in order, and every procedure that failed."""
        with self._lock:
            sessions = [session.summary() for session in self._sessions]
        signalled = {supi: list(phone.signalled_at) for supi, phone in list(self._phones.items())}
        return {"sessions": sessions, "failures": list(self._failures), "signalled_at": signalled}

    def signal_forever(self):
        while True:
            visitors = self._open_sessions(held=False)
            if over := [session for session in visitors if session.ends_at < time.monotonic()]:
                for session in over:
                    session.state = "closing"
                threading.Thread(target=self.close, args=(over,), daemon=True).start()
            elif len(visitors) >= self._visitors or not self.open_session(self._stay):
                time.sleep(0.1)

    def carry_forever(self):
        while True:
            with self._lock:
                for session in self._sessions:
                    if session.state != "released" and (packet := session.next_packet(time.monotonic())):
                        self._socket.sendto(gtpu.uplink(session.uplink_teid, packet), (session.upf, gtpu.PORT))
            period = 1 / ue.PACKETS_PER_SECOND
            tick = (time.monotonic() // period + 1) * period
            while select.select([self._socket], [], [], max(0, tick - time.monotonic()))[0]:
                teid, packet = gtpu.unwrap(self._socket.recv(65536))
                if session := self._by_teid.get(teid):
                    with self._lock:
                        session.receive(teid, packet)

    def _open_sessions(self, held):
        return [s for s in self._sessions if s.state == "open" and (s.ends_at is None) == held]

    def _tell_phones(self, action, *arguments):
        for done in [phone.order(action, *arguments) for phone in self._phones.values()]:
            done.wait()

    def _new_supi(self):
        return f"imsi-00101{self._id:04}{next(self._teids):06}"

    def open_session(self, seconds, supi=None, dnn=DNN):
        teid, own = next(self._teids), {"supi": supi or self._new_supi(), "dnn": dnn}
        if not (granted := self.ask("establish", **own, gnb_id=self._id, tac=self._tac, n3=self.n3, teid=teid)):
            return None
        ends_at, every = seconds and time.monotonic() + seconds, IMS_EVERY if dnn == IMS else self._every
        session = ue.Session(**granted, **own, downlink_teid=teid, ends_at=ends_at, every=every)
        with self._lock:
            self._by_teid[teid] = session
            self._sessions.append(session)
        return session

    def close(self, sessions):
        """Each packet is answered or lost before its session is released."""
        with self._lock:
            for session in sessions:
                session.state = "closing"
        for session in sessions:
            while session.unanswered:
                time.sleep(0.05)
            self.ask("release", session)
            session.state = "released"

    def ask(self, procedure, session=None, **arguments):
        try:
            return control.call(
                self._amf, procedure, **arguments | ({"reference": session.reference} if session else {})
            )
        except control.RefusedError as error:
            self._failures.append({"procedure": procedure, "upf": session and session.upf, "error": str(error)})
            return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--id", type=int, required=True)
    parser.add_argument("--tac", type=int, required=True)
    parser.add_argument("--n3", required=True)
    parser.add_argument("--amf", required=True)
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    gnb = GNB(options.id, options.tac, options.n3, options.amf)
    of_phones = gnb.attach, gnb.disconnect, gnb.cycle, gnb.go_idle, gnb.pace, gnb.deliver
    orders = control.server(options.n3, gnb.hold, gnb.change, gnb.release, gnb.churn, gnb.report, *of_phones)
    for work in (orders.serve_forever, gnb.signal_forever):
        threading.Thread(target=work, daemon=True).start()
    gnb.carry_forever()


if __name__ == "__main__":
    main()
