"""A generated weekday of load for the quickstart's gNBs: offices peak around noon, and homes in the evening."""

import math

# Peak Mbps. A replica of the pool `edge` can hold any one of them.
PEAKS = {
    "business": (165, 146, 180, 130, 155, 138),
    "residential": (128, 105, 147, 112, 96, 136),
}
# The hour, width and height of each hump.
HUMPS = {
    "business": ((11, 2.0, 0.85), (15.5, 2.0, 0.75)),
    "residential": ((7.5, 1.2, 0.2), (13, 2.5, 0.3), (21, 1.8, 0.92)),
}
NIGHT = 0.06


def loads_at(hour):
    """Mbps by gNB id."""
    loads = {}
    for area, peaks in PEAKS.items():
        for number, peak in enumerate(peaks, start=1):
            own_hour = hour + (number - 3.5) / 6  # neighbours do not peak in the same minute
            share = NIGHT + sum(
                height * math.exp(-((((own_hour - centre + 12) % 24 - 12) / width) ** 2) / 2)
                for centre, width, height in HUMPS[area]
            )
            loads[f"{area}-{number}"] = round(peak * min(share, 1), 1)
    return loads
