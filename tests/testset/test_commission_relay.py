"""The tests that do not rest on one element's injection: metering, whole equations and extra elements."""

from importlib.resources import files

import pytest

from ied.relay import Relay
from ied.settings.document import Document
from ied.testset.commission import Commissioning

FEEDER, BREAKER = (files("ied.config").joinpath(f"{x}.toml").read_text() for x in ("feeder", "breaker"))
NEUTRAL = FEEDER.replace("# neutral", "neutral")
EXTRA = '[elements.81O]\ntype = "overfrequency"\npickup = "60.2 Hz"\n'
ALARM = '"RELAY.alarm OR VOLTAGE_ALARM"'


def commission(text, old=None, new=None, only="86BF"):
    """The findings by element and test, and the notes. The relay under test has `new` in place of `old`."""
    assert old is None or old in text
    meant, found = text, text.replace(old, new, 1) if old else text
    run = Commissioning(*(Relay(Document(x, "test.toml")) for x in (meant, found)), [only])
    return {f"{each.element}: {each.test}": each for each in run}, " ".join(x.text for x in run.notes)


def failed(findings):
    return {test for test, each in findings.items() if not each.passed}


@pytest.mark.parametrize(
    ("text", "old", "new", "channel", "expected", "measured"),
    [
        (BREAKER, '"1200:5"', '"2400:5"', "IB", 1200, 2400),
        (FEEDER, '"13800:120"', '"138000:120"', "VC", 13800 / 3**0.5, 138000 / 3**0.5),
        (NEUTRAL, '"50:5"', '"100:5"', "IN", 50, 100),
        (FEEDER, '"IC"]', '"IC"]\nreversed = ["IC"]', "angle of IC from IA", 120, -60),
        (BREAKER, '"60 Hz"', '"60 Hz"\nrotation = "ACB"', "positive sequence of currents.breaker", 1200, 0),
    ],
    ids=["CT", "VT", "neutral", "polarity", "rotation"],
)
def test_metering_shows_a_wrong_ratio_polarity_or_rotation(text, old, new, channel, expected, measured):
    found = commission(text, old, new)[0][f"RELAY: metering, {channel}"]
    assert not found.passed and found.expected == pytest.approx(expected)
    reading = (found.measured + 180) % 360 - 180 if found.unit == "deg" else found.measured
    assert reading == pytest.approx(measured, rel=0.001, abs=0.1)


@pytest.mark.parametrize(
    ("text", "old", "new", "test", "note"),
    [
        (BREAKER, '= "CB.close"', '= "CLOSE"', "RELAY: equation of OUT.CLOSE_COIL", "only CB.close true"),
        (BREAKER, '= "86BF"', '= "BF"', "RELAY: equation of OUT.BUS_TRIP", "only 86BF true"),
        (FEEDER, '= "CB"', '= "TRIP"', "RELAY: equation of OUT.TRIP_COIL", "only CB true"),
        (FEEDER, '= "CB"', '= "CB AND 52A"', "RELAY: equation of OUT.TRIP_COIL", "only CB true"),
        (FEEDER, '= "86BF"', '= "86BF AND BF"', "RELAY: equation of OUT.BUS_TRIP", "only 86BF true"),
        (FEEDER, "RELAY.alarm OR ", "", "RELAY: equation of OUT.ALARM", "only RELAY.alarm true"),
        (FEEDER, ALARM, f'{ALARM}\nSPARE = "59P"', "RELAY: equation of OUT.SPARE", "only 59P true, it is up"),
        (
            FEEDER,
            "[groups.",
            '[groups.hotline]\nselect = "59P"\n[groups.',
            "RELAY: equation of groups.hotline.select",
            "59P",
        ),
        (BREAKER, " OR 52AB OR 52AC", " OR 52AB", "CB: equation of closed", "only 52AC true"),
        (
            BREAKER,
            "block_close =",
            'block = "BFI AND CLOSE"\nblock_close =',
            "CB: equation of block",
            "BFI and CLOSE",
        ),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_wrong_equation_fails_and_the_note_gives_the_state(text, old, new, test, note):
    findings, _ = commission(text, old, new, only="CB" if test.startswith("CB") else "86BF")
    assert test in failed(findings) and note in findings[test].note


@pytest.mark.parametrize(
    ("meant", "found", "is_same"),
    [
        ("27P OR 59P", "NOT (NOT 59P AND NOT 27P)", True),
        ("TIMER(VOLTAGE_ALARM, '100 ms')", "TIMER(59P OR 27P, '6 cyc')", True),
        ("TIMER(52A, '0 s', '100 ms')", "TIMER(52A, '0 s', '110 ms')", False),
        ("LATCH(59P, CONTROL.reset)", "59P AND NOT CONTROL.reset", False),
        ("RISE(52A)", "FALL(52A)", False),
        ("RISE(52A)", "52A", False),
        ("IA > '600 A pri'", "IA > '660 A pri'", False),
        ("59P AND GROUP.hotline", "59P AND GROUP.1", False),
    ],
)
def test_an_equation_is_judged_by_what_it_does_in_time(meant, found, is_same):
    findings, _ = commission(FEEDER.replace(ALARM, f'"{meant}"'), f'ALARM = "{meant}"', f'ALARM = "{found}"')
    assert findings["RELAY: equation of OUT.ALARM"].passed == is_same
    assert is_same == (not failed(findings))


def test_a_term_that_was_not_tried_is_named():
    findings, notes = commission(FEEDER.replace(ALARM, '"27P OR (27P AND 59P)"'))
    assert "equation of OUT.ALARM, by 59P." in notes and not failed(findings)
    assert findings["RELAY: equation of OUT.ALARM"].note.endswith("by 27P.")


@pytest.mark.parametrize(
    ("old", "new", "test"),
    [
        ('= "CB"', '= "CB AND NOT 52A"', "50P: path from 50P to OUT.TRIP_COIL"),
        ('"3 kA pri"', '"3 kA pri"\nblock = "52A"', "50P: pickup, phase A"),
    ],
)
def test_elements_are_tested_with_the_breaker_closed(old, new, test):
    assert test in failed(commission(FEEDER, old, new, only="50P")[0])


def test_a_52b_contact_stays_open_while_the_breaker_is_closed():
    text = FEEDER.replace('closed = "52A"', 'closed = "NOT 52A"')
    findings, _ = commission(text, '"3 kA pri"', '"3 kA pri"\nblock = "NOT 52A"', only="50P")
    assert "50P: pickup, phase A" in failed(findings)


@pytest.mark.parametrize(
    ("old", "new", "reached"),
    [
        ('TRIP = "50P', 'TRIP = "81O OR 50P', "TRIP, OUT.TRIP_COIL, OUT.BUS_TRIP"),
        ('"27P OR 59P"', '"27P OR 59P OR 81O.pickup"', "OUT.ALARM"),
        ('initiate = "TRIP"', 'initiate = "TRIP OR 81O"', "OUT.BUS_TRIP"),
    ],
)
def test_an_extra_element_that_reaches_a_contact_fails(old, new, reached):
    meant, found = (Relay(Document(x, "test.toml")) for x in (FEEDER, FEEDER.replace(old, new, 1) + EXTRA))
    (extra,) = (each for each in Commissioning(meant, found, ["86BF"]) if "81O" in each.test)
    assert not extra.passed and extra.note.endswith(f"leads to {reached}.")


def test_an_extra_element_that_leads_nowhere_is_a_note():
    findings, notes = commission(FEEDER, "[logic]", f"{EXTRA}[logic]")
    assert not failed(findings) and "leads nowhere" in notes


def test_an_equation_may_have_more_terms_than_a_relay_has_inputs():
    terms = " OR ".join(f"IA > '{n} A pri'" for n in range(1, 67))
    findings, notes = commission(FEEDER.replace(ALARM, f'"{terms}"'))
    assert findings["RELAY: equation of OUT.ALARM"].note.count("IA >") == 66
    assert not failed(findings) and "equation" not in notes
