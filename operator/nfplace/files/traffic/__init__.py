"""Turn tables into loads, traces and handover rates."""
