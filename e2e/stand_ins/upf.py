"""A stand-in UPF. It learns its tunnels by PFCP (TS 29.244), and its data network echoes every packet.

A packet comes back only through a session that the SMF has set up, and to the tunnel that the SMF last named.
"""

import argparse
import select
import signal
import socket
import struct
import sys
import threading
from dataclasses import dataclass
from enum import IntEnum
from itertools import count

from . import control, gtpu

PFCP_PORT = 8805


class Request(IntEnum):
    """The response's type is one more."""

    HEARTBEAT = 1
    ASSOCIATION_SETUP = 5
    ESTABLISHMENT = 50
    MODIFICATION = 52
    DELETION = 54


class IE(IntEnum):
    CAUSE = 19
    F_TEID = 21
    F_SEID = 57
    NODE_ID = 60
    OUTER_HEADER_CREATION = 84
    UE_IP_ADDRESS = 93
    RECOVERY_TIME_STAMP = 96


# Create and Update PDR and FAR, and the PDI and forwarding parameters within them.
GROUPED = {1, 2, 3, 4, 9, 10, 11}


def elements(data):
    """The type and value of each information element, those in groups included."""
    while data:
        kind, length = struct.unpack_from("!HH", data)
        value, data = data[4 : 4 + length], data[4 + length :]
        yield from elements(value) if kind in GROUPED else [(kind, value)]


def element(kind, value):
    return struct.pack("!HH", kind, len(value)) + value


ACCEPTED = element(IE.CAUSE, b"\x01")
NO_SUCH_SESSION = element(IE.CAUSE, b"\x41")
RECOVERY = element(IE.RECOVERY_TIME_STAMP, b"\xe0\0\0\0")


@dataclass
class Session:
    smf_seid: bytes
    uplink_teid: int | None = None
    ue: bytes | None = None
    downlink_teid: int | None = None
    gnb: str | None = None

    def learn(self, fields):
        if value := fields.get(IE.F_TEID):
            self.uplink_teid = int.from_bytes(value[1:5])
        if value := fields.get(IE.UE_IP_ADDRESS):
            self.ue = value[1:5]
        if value := fields.get(IE.OUTER_HEADER_CREATION):
            self.downlink_teid, self.gnb = int.from_bytes(value[2:6]), socket.inet_ntoa(value[6:10])


class UPF:
    def __init__(self, n4):
        self.n4, self.associated = socket.inet_aton(n4), False
        self._sessions, self._seids = {}, count(1)

    def sessions(self):
        return len(self._sessions)

    def answer(self, request):
        """The response to a PFCP request, if it has one."""
        kind, start = request[1], 12 if request[0] & 1 else 4
        sequence, fields = request[start : start + 4], dict(elements(request[start + 4 :]))
        node, seid = element(IE.NODE_ID, b"\0" + self.n4), b""
        if kind == Request.HEARTBEAT:
            body = RECOVERY
        elif kind == Request.ASSOCIATION_SETUP:
            body, self.associated = node + ACCEPTED + RECOVERY, True
        elif kind == Request.ESTABLISHMENT:
            own, seid = next(self._seids).to_bytes(8), fields[IE.F_SEID][1:9]
            self._sessions[own] = Session(seid)
            self._sessions[own].learn(fields)
            body = node + ACCEPTED + element(IE.F_SEID, b"\x02" + own + self.n4)
        elif kind not in (Request.MODIFICATION, Request.DELETION):
            return None
        elif session := self._sessions.get(request[4:12]):
            session.learn(fields)
            body, seid = ACCEPTED, session.smf_seid
            if kind == Request.DELETION:
                del self._sessions[request[4:12]]
        else:
            body, seid = NO_SUCH_SESSION, bytes(8)
        rest = seid + sequence + body
        return struct.pack("!BBH", 0x21 if seid else 0x20, kind + 1, len(rest)) + rest

    def echo(self, datagram):
        """The downlink datagram and where it goes, if the uplink one belongs to a session."""
        teid, packet = gtpu.unwrap(datagram)
        source, destination = packet[12:16], packet[16:20]
        for session in self._sessions.values():
            if (session.uplink_teid, session.ue) == (teid, source) and session.gnb:
                echoed = packet[:12] + destination + source + packet[20:]
                return gtpu.downlink(session.downlink_teid, echoed), (session.gnb, gtpu.PORT)
        return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n4", required=True)
    parser.add_argument("--n3", default="")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    upf, n3 = UPF(options.n4), gtpu.open_socket(options.n3)
    n4 = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    n4.bind((options.n4, PFCP_PORT))
    orders = None
    while True:
        readable, _, _ = select.select([n4, n3], [], [])
        if n3 in readable:  # first, so that a stalled stand-in does not release a session ahead of its last packets
            if echoed := upf.echo(n3.recv(65536)):
                n3.sendto(*echoed)
        elif n4 in readable:
            request, smf = n4.recvfrom(65536)
            if response := upf.answer(request):
                n4.sendto(response, smf)
            if upf.associated and not orders:  # the open port is the pod's sign of readiness
                orders = control.server(options.n3, upf.sessions)
                threading.Thread(target=orders.serve_forever, daemon=True).start()


if __name__ == "__main__":
    main()
