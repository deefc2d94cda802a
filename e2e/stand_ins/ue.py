"""A stand-in UE's session: it sends numbered packets, and counts those that come back."""

import socket
import struct
import time
from dataclasses import dataclass, field

from . import DNN

PACKETS_PER_SECOND = 10
PACKET_BYTES = 1250
# Like TCP, a UE sends no more while so many are unanswered. A stalled stand-in then delays packets, but its socket
# never overflows, so that every loss is the network's.
WINDOW = 4
LOST_AFTER_SECONDS = 15
# Reserved for documentation. No packet goes there: the stand-in UPF answers for it.
SERVER = socket.inet_aton("192.0.2.1")
_HEADERS = 28


def packet(ue, number):
    """IPv4 and UDP, from the echo port to the echo port."""
    ip = struct.pack("!BBHIBBH4s4s", 0x45, 0, PACKET_BYTES, 0, 64, socket.IPPROTO_UDP, 0, socket.inet_aton(ue), SERVER)
    checksum = -sum(struct.unpack("!10H", ip)) % 0xFFFF
    udp = struct.pack("!HHHH", 7, 7, PACKET_BYTES - len(ip), 0)
    return (ip[:10] + checksum.to_bytes(2) + ip[12:] + udp + number.to_bytes(8)).ljust(PACKET_BYTES, b"\0")


@dataclass
class Session:
    reference: str
    ue: str
    upf: str
    uplink_teid: int
    downlink_teid: int
    ends_at: float | None  # None: it is held until it is released
    dnn: str = DNN
    supi: str = ""
    every: int = 1  # it sends at only one in so many of its chances
    state: str = "open"  # or "idle", "closing", "replaced" and "released"
    first_echo_at: float | None = None  # Unix time
    chances: int = 0
    sent: int = 0
    echoed: int = 0
    lost: int = 0
    tunnels_used: set = field(default_factory=set)
    unanswered: dict = field(default_factory=dict)

    def next_packet(self, now):
        """What to send now, if anything."""
        for number in [number for number, at in self.unanswered.items() if now - at > LOST_AFTER_SECONDS]:
            del self.unanswered[number]
            self.lost += 1
        if self.state == "replaced" and not self.unanswered:
            self.state = "released"
        self.chances += 1
        if self.state != "open" or len(self.unanswered) >= WINDOW or (self.chances - 1) % self.every:
            return None
        self.sent += 1
        self.unanswered[self.sent] = now
        return packet(self.ue, self.sent)

    def receive(self, teid, echoed):
        number = int.from_bytes(echoed[_HEADERS : _HEADERS + 8])
        if echoed[16:20] == socket.inet_aton(self.ue) and self.unanswered.pop(number, None) is not None:
            self.echoed, self.first_echo_at = self.echoed + 1, self.first_echo_at or time.time()
            self.tunnels_used.add(teid)

    def summary(self):
        counts = {"sent": self.sent, "echoed": self.echoed, "lost": self.lost, "tunnels": len(self.tunnels_used)}
        own = {"supi": self.supi, "dnn": self.dnn, "address": self.ue, "first_echo_at": self.first_echo_at}
        return {"upf": self.upf, "held": self.ends_at is None, "state": self.state} | own | counts
