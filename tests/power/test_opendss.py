"""Every bus voltage, terminal current and fault current agrees with OpenDSS within 0.1 %."""

import pytest

from power.peer import Twin

dss = pytest.importorskip("opendssdirect")

STAR, DELTA = ("y", 0, 0), ("d", 0, None)


def mesh(faults):
    """A 230 kV ring with a double circuit, a coupled 115 kV line, and four kinds of bank and of grounding."""
    buses = {"w": 230, "e": 230, "n": 230, "p": 115, "q": 115, "ter": 13.8, "gen": 18, "d1": 34.5, "d2": 34.5}
    twin = Twin(dss, buses, faults)
    twin.source("grid", "w", 1.5 + 14j, 0.8 + 11j, 0.8 + 11j, 1.03, 0)
    twin.source("unit", "gen", 900 + 0.1j, 0.004 + 0.25j, 0.01 + 0.29j, 1.08, 17, no_load=-30)
    circuit = (24 + 110j, 4 + 36j, 450, 720)
    twin.lines({"one": ("w", "e", *circuit), "two": ("w", "e", *circuit)}, 20 + 62j)
    twin.lines({"wn": ("w", "n", 18 + 75j, 3 + 25j, 300, 500)})
    twin.lines(
        {"ne": ("n", "e", 12 + 55j, 2 + 18j, 220, 350), "pq": ("p", "q", 14 + 60j, 5 + 19j, 200, 330)},
        9 + 24j,
    )
    twin.lines({"cable": ("d1", "d2", 4 + 11j, 1.5 + 3.5j, 900, 900)})
    twin.bank("up", ["n", "gen"], "YNd1", [STAR, ("d", 1, None)], [12], 300, kv=[236, 18])
    auto = [("y", 0, 3 + 4j), ("a", 0, None), ("d", 11, None)]
    twin.bank("auto", ["e", "p", "ter"], "YNa0d11", auto, [7, 30, 21], 200)
    twin.bank("dy", ["q", "d1"], "Dyn1", [DELTA, ("y", 1, 5)], [9], 40)
    twin.bank("yd", ["w", "d2"], "YNd1", [STAR, ("d", 1, None)], [11], 50, kv=[230, 35.5])
    twin.load("city", "q", 60 + 20j)
    twin.load("works", "d1", 25 + 9j, grounded=True)
    twin.load("town", "d2", 12 + 4j)
    twin.load("station", "ter", 3 + 1j)
    twin.capacitance("surge", "ter", 2)
    return twin


def at(place, kind, where=None, **more):
    return {"at": place, "type": kind, "where": where, **more}


SHUNT = ["AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC", "ABCG"]
PLACES = [("e", None), ("one", 0.37), ("pq", 0.8), ("d1", None), ("gen", None), ("ter", None), ("two", "e")]
CASES = {
    "load": [],
    **{
        f"{kind} at {place}": [at(place, kind, where, **({"z": 0.7 + 0.2j} if (k + n) % 2 else {}))]
        for n, (place, where) in enumerate(PLACES)
        for k, kind in enumerate(SHUNT)
        if (k + n) % 3 == 0
    },
    "through ground resistance": [at("ne", "BCG", 0.5, z=2, zn=15)],
    "one open on a coupled line": [at("one", "A open", 0.6)],
    "two open on a coupled line": [at("pq", "CA open", 0.25)],
    "three open": [at("two", "ABC open", 0.5)],
    "one open and two burnt": [at("cable", "B open", 0.5, z=3)],
    "blown fuse on a delta": [at("dy", "C open", "q")],
    "open phase of a grounded wye": [at("up", "A open", "n")],
    "fallen on the near side": [at("one", "A open", 0.4), at("one", "AG", 0.4, side="w")],
    "fallen on the far side": [at("pq", "B open", 0.4), at("pq", "BG", 0.4, side="q", z=20)],
    "cross-country on one tower": [at("one", "AG", 0.7), at("two", "BG", 0.7)],
    "two places on coupled lines": [at("ne", "CG", 0.2), at("pq", "AB", 0.9)],
    "both sides of a delta-wye bank": [at("q", "BG"), at("d1", "CA", z=0.4)],
    "fuse blown by a fault beyond": [
        at("dy", "A open", "q"),
        at("dy", "AG", "q", side="dy"),
        at("d2", "BCG"),
    ],
    "two breaks": [at("one", "A open", 0.3), at("cable", "BC open", 0.6)],
}


@pytest.mark.parametrize("case", CASES)
def test_meshed_network(case):
    assert mesh(CASES[case]).worst() < 0.1


def test_the_comparison_notices_a_small_error():
    twin = mesh([at("one", "AG", 0.37)])
    twin.tables["couplings"]["one/two"]["z0m"] = "20+j62.5 ohm pri"
    assert twin.worst() > 0.1


GROUPS = [
    (high, low, clock)
    for high in ("YN", "Y", "D")
    for low in ("yn", "y", "d")
    for clock in range((high == "D") != (low == "d"), 12, 2)
]


@pytest.mark.parametrize(("high", "low", "clock"), GROUPS)
def test_vector_group_against_single_phase_units(high, low, clock):
    twin = Twin(dss, {"h": 110, "l": 20}, [at("h", "CG", z=30), at("l", "AG", z=1)])
    twin.source("grid", "h", 1 + 9j, 0.5 + 6j, 0.5 + 6j, 1, 0)
    twin.load("load", "l", 10 + 3j, grounded=True)
    windings = [
        (high[0].lower(), 0, 12j if "N" in high else None),
        (low[0], clock, 2 if "n" in low else None),
    ]
    twin.bank("T", ["h", "l"], f"{high}{low}{clock}", windings, [10], 30, kv=[115, 20])
    assert twin.worst() < 0.1


@pytest.mark.parametrize(
    ("group", "windings"),
    [
        ("YNyn6d5", [STAR, ("y", 6, 4), ("d", 5, None)]),
        ("Dyn1yn11", [DELTA, ("y", 1, 3j), ("y", 11, 0)]),
        ("YNyn2yn4", [STAR, ("y", 2, 0), ("y", 4, 1)]),
        ("YNd1d11", [("y", 0, 9), ("d", 1, None), ("d", 11, None)]),
        ("Ya0d1", [("y", 0, None), ("a", 0, None), ("d", 1, None)]),
    ],
)
def test_three_windings_against_single_phase_units(group, windings):
    twin = Twin(dss, {"h": 220, "m": 66, "l": 11}, [at("m", "BG", z=5), at("l", "CAG", z=0.2)])
    twin.source("grid", "h", 1 + 19j, 1 + 16j, 1 + 16j, 1, 0)
    for bus in "ml":
        twin.load(f"load_{bus}", bus, 20 + 5j, grounded=True)
    twin.bank("T", ["h", "m", "l"], group, windings, [10, 32, 19], 100)
    assert twin.worst() < 0.1
