"""Devices: `python benchmarks/switching.py [CASES]` (Linux), which takes about two minutes.

It times whole commands on made-up radial systems, and a tree with groups. CASES is a folder laid out as
tests/cases/switching, but with the cases that may not be copied there. Each is then timed and checked.
"""

import csv
import random
import sys
import tempfile
import time
import warnings
from pathlib import Path

from networks import peak_megabytes, verdict, warm_up
from scaling import measure

import netrel_sym as nr

FEEDER, BETWEEN_DEVICES = 500, 5  # links
COMMAND = "analyze --sources n0 --per site --demands demands.csv --devices devices.csv"


def write_radial(folder, size):
    """Branching feeders. Every fifth link has a breaker, fuse or switch, and a tie joins each feeder to the next."""
    generator, links, devices = random.Random(1), [], []
    for node in range(1, size + 1):
        head = node - (node - 1) % FEEDER
        parent = 0 if node == head else generator.randrange(max(head, node - 10), node)
        links.append(f"L{node},n{parent},n{node},{generator.randrange(1, 50) / 1000},{3 + node % 3}")
        if (node - head) % BETWEEN_DEVICES == 0:
            kinds = "fuse,no,0,0.9,0.5", "switch,no,1,1,", "switch,no,0.1,0.95,1"
            devices.append(
                f"L{node},n{parent},{'breaker,no,0,1,' if node == head else generator.choice(kinds)}"
            )
        if node % FEEDER == 0 and node > FEEDER:
            links.append(f"T{node},n{node},n{node - FEEDER},0,")
            devices += [f"T{node},n{end},tie,yes,1,1," for end in (node, node - FEEDER)]
    tables = {
        "links": ["id,source,target,failure_rate (1/yr),mttr (hours)", *links],
        "devices": [
            "link,node,type,normally_open,switching_time,success_probability,fallback_time",
            *devices,
        ],
        "demands": [
            "id,demand (kW),customers",
            *(f"n{n},{n % 7 + 1},{n % 5 + 1}" for n in range(1, size + 1)),
        ],
    }
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(rows))


def radial():
    with tempfile.TemporaryDirectory() as top:
        found = {}
        for size in (10_000, 100_000):
            write_radial(Path(top), size)
            found[size] = seconds, megabytes, refused = measure(Path(top), f"{COMMAND} --single-faults")
            assert not refused, Path(top, "log").read_text()
            print(f"{size:,} links, first order: {seconds:.1f} s, {megabytes:.0f} MB", flush=True)
        growth = seconds / found[10_000][0]
        print(f"under 30 s and 1 GB: {verdict(seconds < 30 and megabytes < 1000)}")
        print(f"growth {growth:.1f}x, at most 15: {verdict(growth <= 15)}")
        write_radial(Path(top), 10_000)
        seconds, megabytes, _ = measure(Path(top), COMMAND)
        [result] = (line for line in Path(top, "log").read_text().splitlines() if line.startswith("Result"))
        print(f"10,000 links, overlapping: {seconds:.1f} s, {megabytes:.0f} MB; {' '.join(result.split())}")


def tree_with_groups():
    generator, up = random.Random(1), nr.Probability.from_unreliability("1e-3")
    links = [nr.Link(node, node, generator.randrange(max(node - 5, 0), node), up) for node in range(1, 1001)]
    ducts = [nr.Group(n, [("link", each.id) for each in generator.sample(links, 2)], up) for n in range(500)]
    net, started = nr.Network(links, "all", sources=[0], per="site", groups=ducts), time.perf_counter()
    found = nr.analyze(net)
    print(f"a feeder of 1,000 links with 500 ducts: {found.status}, {time.perf_counter() - started:.3f} s")


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def cases(top):
    warm_up()
    for row in rows_of(top / "expected.csv"):
        folder, cells = top / row["case"], []
        sources = [each["id"] for each in rows_of(folder / "sources.csv")]
        tables = {"demands": folder / "demands.csv", "devices": folder / row["devices"]}
        for single_faults in (True, False):
            started = time.perf_counter()
            net = nr.read(
                folder / row["links"], sources=sources, per="site", single_faults=single_faults, **tables
            )
            found = nr.analyze(net)
            figures = found.indices["saifi"], found.indices["saidi_minutes"] / 60, 8760 * found.expected_loss
            seconds = time.perf_counter() - started
            cells.append(f"{found.status} {' '.join(f'{each:.9g}' for each in figures)} in {seconds:.2f} s")
            if single_faults:
                expected = map(float, (row["saifi"], row["saidi (hours)"], row["ens (demand x hours/yr)"]))
                assert all(abs(a / b - 1) < 1e-8 for a, b in zip(figures, expected, strict=True)), row
        print(f"{row['case']} {row['devices']}: {'; '.join(cells)}", flush=True)
    print(f"peak memory {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", nr.NetrelWarning)
    radial()
    tree_with_groups()
    if sys.argv[1:]:
        cases(Path(sys.argv[1]))
