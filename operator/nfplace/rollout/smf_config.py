"""The assignment in the form that the Open5GS SMF reads."""

from collections.abc import Iterable, Mapping

from nfplace.api import PlacementPolicy, names
from nfplace.api.base import Json
from nfplace.api.smf_yaml import smf_yaml
from nfplace.api.steering import Open5GS
from nfplace.rollout.assignment import Entry
from nfplace.rollout.objects import config_map


def smf_config(policy: PlacementPolicy, config: Open5GS, entries: Iterable[Entry], tacs: Mapping[str, int]) -> Json:
    """The ConfigMap for those replicas. Raises ValueError rather than give a file that would abort the SMF."""
    upfs = [(entry.address, sorted({tacs[gnb] for gnb in entry.gnbs if gnb in tacs})) for entry in entries]
    return config_map(policy, "open5gs-smf", names.OPEN5GS_ROLE) | {"data": {names.SMF_FILE: smf_yaml(config, upfs)}}
