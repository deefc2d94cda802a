"""A replica's gNBs as tracking areas, and in the forms of 3GPP TS 29.571."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from nfplace.api.base import Json
from nfplace.api.bundle import Bundle


class GnbId(NamedTuple):
    """The top `bits` of the identity of each of a gNB's cells."""

    number: int
    bits: int


class Areas:
    """The identities of a policy's gNBs. `tacs` and `groups` give each gNB's TAC and group, where known."""

    def __init__(self, bundle: Bundle, tacs: Mapping[str, int], groups: Mapping[str, str]) -> None:
        self._tacs = tacs
        self._groups = {gnb: bundle.groups[name].spec for gnb, name in groups.items() if name in bundle.groups}
        self._numbers = {gnb.id: gnb.gnb_id for group in bundle.groups.values() for gnb in group.spec.gnbs or ()}
        # For a discovered gNB whose group is unknown, as when the operator starts while Prometheus is down.
        lengths = {group.spec.gnb_id_bits for group in bundle.groups.values()}
        self._only_bits = lengths.pop() if len(lengths) == 1 else None

    def describe(self, gnbs: Iterable[str], *, with_nodes: bool) -> Json:
        """Return the keys that replica.json gains. An empty one is left out, as 3GPP allows no empty list."""
        areas: dict[int, list[str]] = defaultdict(list)
        tais, nodes = set(), []
        for gnb in gnbs:
            tac, group = self._tacs.get(gnb), self._groups.get(gnb)
            if tac is not None:
                areas[tac].append(gnb)
            if group and group.plmn:
                if tac is not None:
                    tais.add((group.plmn.mcc, group.plmn.mnc, tac))
                if with_nodes and (found := self.gnb_id(gnb)):
                    node = {"bitLength": found.bits, "gNBValue": f"{found.number:0{-(-found.bits // 4)}x}"}
                    nodes.append({"plmnId": group.plmn.to_json(), "gNbId": node})
        described = {
            "tacs": sorted(areas),
            "trackingAreas": {str(tac): areas[tac] for tac in sorted(areas)},
            "taiList": [{"plmnId": {"mcc": mcc, "mnc": mnc}, "tac": f"{tac:06x}"} for mcc, mnc, tac in sorted(tais)],
            "gRanNodeIds": nodes,
        }
        return {key: value for key, value in described.items() if value}

    def gnb_id(self, gnb: str) -> GnbId | None:
        """Return the gNB's 3GPP ID, if it has one that fits its group's gnbIdBits."""
        number, group = self._numbers.get(gnb), self._groups.get(gnb)
        if number is None and gnb.isascii() and gnb.isdecimal():
            number = int(gnb)
        bits = group.gnb_id_bits if group else self._only_bits
        return None if number is None or bits is None or number >> bits else GnbId(number, bits)
