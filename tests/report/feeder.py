"""A feeder small enough to work out by hand."""

import netrel_sym as nr


def switched_feeder(fuse_works=1, **options):
    """S -breaker- A -switch- H -tie- T, with B behind a fuse at H. S and T are the sources."""
    rated = [("head", "S", "A", 0.2, 4), ("tail", "A", "H", 0.1, 4), ("lateral", "H", "B", 0.5, 2)]
    links = [nr.Link(*ends, nr.Probability.from_mtbf(8760 / rate, hours)) for *ends, rate, hours in rated]
    links.append(nr.Link("spare", "H", "T", nr.Probability.from_reliability(1)))
    devices = [
        nr.Device("head", "S", "breaker", id="breaker"),
        nr.Device("tail", "A", "switch", switching_time=1, id="switch"),
        nr.Device("lateral", "H", "fuse", success_probability=fuse_works, id="fuse"),
        nr.Device("spare", "H", "tie", switching_time=1, id="tie"),
    ]
    loads = {"demands": {"A": 1, "B": 2}, "customers": {"A": 30, "B": 10}, "demand_unit": "MW"}
    return nr.Network(
        links, ["A", "B"], sources=["S", "T"], per="site", **loads, **{"devices": devices} | options
    )
