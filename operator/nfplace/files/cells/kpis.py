"""Tell the heading of a KPI from the name of a gNB, where a table may have a column for each of either."""

from collections.abc import Sequence

from nfplace.files.tables.units import name_and_unit, unit_of, words_of

# These words never occur in the name of a place.
_MEASURES = """
    throughput thp thpt tput bitrate brate volume utilisation utilization occupancy availability accessibility
    retainability latency jitter users subscribers sessions connections attempts handovers packets pkts bytes octets
    prb prbs rsrp rsrq rssi sinr snr cqi bler rrc erab pdcp rnti cssr hosr earfcn nrarfcn plmn latitude longitude
    downlink uplink kpi consumption temperature
"""
# A heading made only of these words is a KPI: `DL rate` is one, and `Power Station` is not.
_PLAIN = """
    dl ul up down in out rx tx sent received upload download traffic load data payload rate speed bandwidth capacity
    usage used vol avg average mean max min peak sum total count num number of per value user ue active connected cell
    site power energy delay loss drop drops success errors calls voice sms internet call activity cpu memory rb var id
    code index period duration interval granularity hour day month year week weekday lat lon lng band lte nr mbps kbps
    gbps bps bit bits kb mb gb tb rab ues tac pci mcs drb rlc
"""
_KPI_WORDS, _PLAIN_WORDS = frozenset(_MEASURES.split()), frozenset(_PLAIN.split())
_DIRECTIONS = (("dl", "ul"), ("rx", "tx"), ("download", "upload"), ("sent", "received"))
_NAMES_PER_COINCIDENCE = 10


def kpis_among(headings: Sequence[str]) -> list[str]:
    """Return the headings that name a KPI rather than a gNB.

    A word that all headings share is ignored, so `alder throughput` and `birch throughput` name gNBs.
    """
    parts = list(map(name_and_unit, headings))
    words = [set(words_of(name)) for name, _ in parts]
    shared = set.intersection(*words) if len(words) > 1 else set()
    alike = len({unit and unit.kind for _, unit in parts}) == 1
    used = set().union(*words)
    directions = {word for pair in _DIRECTIONS if used.issuperset(pair) for word in pair}
    sure, likely = [], []
    for heading, (name, unit), own in zip(headings, parts, words, strict=True):
        if (own - shared) & (_KPI_WORDS | directions) or (unit and not alike):
            sure.append(heading)
        elif (own and own <= _KPI_WORDS | _PLAIN_WORDS) or (len(name) > 2 and unit_of(name)):
            likely.append(heading)
    # Among many names, a site's code may spell such a word by chance.
    return sure + likely if sure or len(likely) * _NAMES_PER_COINCIDENCE > len(headings) else []
