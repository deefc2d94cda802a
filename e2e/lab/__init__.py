"""A kind cluster with nfplace, a real Prometheus and an exporter of gNB load."""

from pathlib import Path

ROOT = Path(__file__).parent.parent.parent
