"""The meter's Prometheus metrics."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from nfplace.meter.keeper import Keeper


class MeterMetrics(Collector):
    """A collector that reads the kernel at each scrape, so that each count matches its Prometheus timestamp."""

    def __init__(self, keeper: Keeper) -> None:
        self._keeper = keeper

    def collect(self) -> Iterator[Metric]:
        reading = self._keeper.read()
        yield GaugeMetricFamily("nfplace_meter_counting", "1 if the counts can be read.", int(reading is not None))
        yield GaugeMetricFamily("nfplace_meter_max_peers", "The cap on peers.", self._keeper.max_peers)
        yield CounterMetricFamily("nfplace_meter_repairs", "Times that the table was made again.", self._keeper.repairs)
        if reading is None:
            return
        yield GaugeMetricFamily("nfplace_meter_peers", "Peers that count against the cap.", reading.peers)
        labels = ("peer", "direction")
        octets = CounterMetricFamily("nfplace_gtpu_bytes", "GTP-U user traffic, with tunnel headers.", labels=labels)
        packets = CounterMetricFamily("nfplace_gtpu_packets", "GTP-U user packets.", labels=labels)
        for peer, direction, count in reading.series():
            octets.add_metric((peer, direction), count.bytes)
            packets.add_metric((peer, direction), count.packets)
        yield from (octets, packets)
