"""The Test page's form gives the textbook's phasors."""

import cmath
import math

import pytest

from ied.errors import InputError
from ied.telemetry.web.child.fault import make_shot
from ied.telemetry.web.testing import Fault
from injection import VOLTS, WIRING, relay


def shot(text="", wiring=WIRING, **form):
    return make_shot(
        relay(text, wiring=wiring), Fault(**{"type": "AG", "current": "25 A sec"} | form).model_dump()
    )


def polar(size, degrees):
    return pytest.approx(cmath.rect(size, math.radians(degrees)), abs=1e-6)


def test_a_ground_fault_leaves_the_other_phases_at_load():
    before, during, after = shot(type="BG", voltage="20 %", load="100 A pri", duration="5 cyc").states
    assert during.seconds == pytest.approx(0.1) and before.phasors == after.phasors
    assert during.phasors["IB"] == polar(3000, -120 - 75) and during.phasors["VB"] == polar(0.2 * VOLTS, -120)
    assert during.phasors["IA"] == polar(100, 0) and during.phasors["VC"] == polar(VOLTS, 120)


@pytest.mark.parametrize(("rotation", "vbc_deg"), [("ABC", -90), ("ACB", 90)])
def test_a_phase_fault_has_no_zero_sequence(rotation, vbc_deg):
    wiring = WIRING.replace("[system]", f'[system]\nrotation = "{rotation}"')
    got = shot(wiring=wiring, type="BC", voltage="60 V sec", angle="60 deg").states[1].phasors
    assert got["VB"] - got["VC"] == polar(6900, vbc_deg) and got["VA"] + got["VB"] + got["VC"] == polar(0, 0)
    assert got["IB"] == polar(3000, vbc_deg - 60) and got["IC"] == polar(3000, vbc_deg + 120)
    got = shot(wiring=wiring, type="BC", load="500 A pri").states[1].phasors
    assert got["IA"] == polar(500, 0) and got["IA"] + got["IB"] + got["IC"] == polar(0, 0)


@pytest.mark.parametrize(("closed", "contacts"), [("52X", ("52X", None)), ("NOT 52X", (None, "52X"))])
def test_the_breaker_moves_the_contact_that_the_settings_read(closed, contacts):
    text = f'[inputs]\n52X = {{}}\n[elements.CB]\ntype = "breaker"\ntrip = "FALSE"\nclosed = "{closed}"'
    (breaker,) = shot(text).breakers
    assert (breaker.a_contact, breaker.b_contact) == contacts


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("current", "3000"),
        ("current", "-1 pu"),
        ("duration", "2 h"),
        ("voltage", "5 A sec"),
        ("currents", "x"),
    ],
)
def test_a_bad_field_is_named(key, text):
    with pytest.raises(InputError, match=f'^{key} = "{text}": '):
        shot(**{key: text})
