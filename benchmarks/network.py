"""A fault on a large meshed network, against OpenDSS in the same run."""

import os
import sys
import time
from collections.abc import Callable
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the ied command does; idle threads spin

import numpy as np
import opendssdirect as dss

from ied.power import Fault, Network, build_network, solve

SIZES = (2000, 5000, 10_000, 20_000)
ROUNDS = 5
MARK_PCT = 0.1
MARK_GROWTH = 2  # of the time for each bus, from the smallest network to the largest
WIDTH = 20


def tables_and_script(size: int) -> tuple[dict[str, Any], list[str]]:
    """A 138 kV mesh 20 buses wide with 1.4 lines a bus. Every fifth bus is a 13.8 kV load behind a bank."""
    rng, high = np.random.default_rng(size), size * 4 // 5
    kinds = ("buses", "sources", "lines", "transformers", "loads")
    tables: dict[str, Any] = {"system": {"frequency": "60 Hz"}} | {kind: {} for kind in kinds}
    script = ["clear", "set defaultbasefrequency=60", "new circuit.mesh bus1=unused"]
    for k in range(high):
        bus = f"h{k}"
        tables["buses"][bus] = "138 kV"
        for other in [k - 1] * (k > 0) + [k - WIDTH] * (k >= WIDTH and bool(rng.random() < 0.4)):
            name, km = f"l{other}_{k}", round(rng.uniform(2, 20), 2)
            constants = {"z1": "0.1+j0.45 ohm/km", "z0": "0.3+j1.4 ohm/km", "length": f"{km} km"}
            tables["lines"][name] = {"buses": [f"h{other}", bus], **constants}
            ohms = "r1=0.1 x1=0.45 r0=0.3 x0=1.4 c1=0 c0=0"
            script.append(f"new line.{name} bus1=h{other} bus2={bus} {ohms} length={km}")
        if k % 37 == 0:
            tables["sources"][f"s{k}"] = {"bus": bus, "z1": "1+j12 ohm pri", "z0": "1+j9 ohm pri"}
            script.append(f"new vsource.s{k} bus1={bus} basekv=138 z1=[1 12] z0=[1 9]")
        if k % 4 == 0:
            low = f"d{k}"
            tables["buses"][low] = "13.8 kV"
            bank = {"buses": [bus, low], "vector_group": "Dyn1", "z": "0.4+j9 % on 20 MVA"}
            tables["transformers"][f"t{k}"] = bank
            tables["loads"][f"p{k}"] = {"bus": low, "power": "8+j3 MVA"}
            windings = "conns=[delta wye] kvs=[138 13.8] kvas=[20000 20000] %rs=[0.2 0.2] xhl=9 ppm=0"
            script.append(f"new transformer.t{k} buses=[{bus} {low}] {windings}")
            script.append(f"new load.p{k} bus1={low} conn=delta model=2 kv=13.8 kw=8000 kvar=3000")
    return tables, [*script, "set loadmodel=admittance mode=direct", "new fault.f phases=1 bus1=h0.1 r=1"]


def timed(work: Callable[..., Any], *args: Any) -> tuple[float, Any]:
    start = time.process_time()
    answer = work(*args)
    return time.process_time() - start, answer


def ours(network: Network, **place: str) -> complex:
    return complex(solve(network, Fault(type="AG", resistance="1 ohm pri", **place)).fault().currents[0])


def theirs(bus: str) -> complex:
    dss.Text.Commands([f"edit fault.f bus1={bus}.1 bus2={bus}.0", "solve"])
    dss.Circuit.SetActiveElement("fault.f")
    return complex(*dss.CktElement.Currents()[:2])


def main() -> int:
    print(f"CPU time in ms. Faults are the best of {ROUNDS}, each at another place and solved for every bus.")
    print(" buses | load: ied OpenDSS | new fault: ied OpenDSS ratio | next bus: ied ratio | difference")
    per_bus, worst = [], 0.0
    for size in SIZES:
        tables, script = tables_and_script(size)
        load, network = timed(build_network, tables)
        their_load, _ = timed(dss.Text.Commands, script)
        rounds, differences = [], []
        for name in list(tables["lines"])[size // 2 :: 41][:ROUNDS]:
            bus = tables["lines"][name]["buses"][0]
            # At a line's terminals, the matrix is built and factored anew. Faults at buses share its factors.
            fresh, at_terminals = timed(lambda n=name, b=bus, net=network: ours(net, at=n, end=b))
            again, at_bus = timed(lambda b=bus, net=network: ours(net, at=b))
            peer, expected = timed(theirs, bus)
            rounds.append((fresh, again, peer))
            differences += [100 * abs(amperes / expected - 1) for amperes in (at_terminals, at_bus)]
        fresh, again, peer = 1000 * np.min(rounds, axis=0)
        per_bus.append(fresh / size)
        worst = max(worst, *differences)
        print(
            f"{size:6} | {1000 * load:9.0f} {1000 * their_load:7.0f} | {fresh:14.1f} {peer:7.1f} "
            f"{fresh / peer:5.2f} | {again:13.1f} {again / peer:5.2f} | {max(differences):.0e} %"
        )
    growth = per_bus[-1] / per_bus[0]
    print(f"Time for each bus grew {growth:.2f}x from {SIZES[0]} to {SIZES[-1]} buses (mark {MARK_GROWTH}x)")
    return int(growth > MARK_GROWTH or not worst < MARK_PCT)


if __name__ == "__main__":
    sys.exit(main())
