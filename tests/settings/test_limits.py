"""The stated limits work, and one more is refused."""

import numpy as np
import pytest

from ied.errors import InputError
from injection import POSITIVE, clock, edge, inject, relay, sines

LIMITS = {"elements": 200, "logic": 500, "inputs": 64, "outputs": 64, "automation": 32, "groups": 15}


def largest(**sizes):
    """The longest names, and a loop through every element."""
    size = LIMITS | sizes
    names = [f"E{n}".ljust(40, "_") for n in range(size["elements"])]
    lines = ["[inputs]", *(f"IN{n} = {{}}" for n in range(size["inputs"])), "[elements]"]
    lines += [
        f'{name} = {{ type = "overcurrent", pickup = "{1000 + 10 * n} A pri", block = "IN0 AND TRIP" }}'
        for n, name in enumerate(names)
    ]
    lines += ["[logic]", *(f'P{k} = "{" OR ".join(names[k::4])}"' for k in range(4))]
    last = size["logic"] - 6
    lines += ['TRIP = "L0"', *(f'L{n} = "L{n + 1} AND NOT IN1"' for n in range(last))]
    lines += [f'L{last} = "LATCH(P0 OR P1 OR P2 OR P3, IN2)"']
    lines += ["[outputs]", *(f'K{n} = "TRIP"' for n in range(size["outputs"]))]
    lines += ["[automation]", *(f'S{n} = "IN63"' for n in range(size["automation"]))]
    for n in range(size["groups"]):
        lines += [f"[groups.G{n}]", f'select = "{"S31 AND S9" if n == 14 else "IN3"}"']
        lines += [f'elements.{name}.pickup = "{1 if n == 14 else 9} pu"' for name in names]
    return "\n".join(lines)


def test_largest_scheme_trips_in_its_last_group():
    t = clock(0.15)
    contacts = {f"IN{n}": np.full(len(t), n == 63) for n in range(64)}
    summary = inject(
        relay(largest()), t, sines(POSITIVE[:, None] * np.where(t < 0.1, 100, 900), t), None, contacts
    )
    assert 0.1 < edge(summary, "RELAY.started") <= edge(summary, "OUT.K63") < 0.13
    assert (summary["group"], len(summary["targets"])) == ("G14", 200)


@pytest.mark.parametrize("section", LIMITS)
def test_one_more_is_refused(section):
    with pytest.raises(InputError, match=rf"{section}: too many entries; give at most {LIMITS[section]}$"):
        relay(largest(**{section: LIMITS[section] + 1}))


def test_equations_have_a_limit_in_all():
    with pytest.raises(InputError, match="limit of 20000 operations"):
        relay("[logic]\n" + "".join(f'N{n} = "{"IA + " * 500}IA"\n' for n in range(41)))
    with pytest.raises(InputError, match="close it with PREV"):
        relay(largest(groups=0).replace("LATCH(P0 OR P1 OR P2 OR P3, IN2)", "P0 OR P1 OR P2 OR P3"))
