import numpy as np
import pytest

from ied.errors import InputError
from injection import CT, clock, relay
from measure.shots import Shot, balanced, during, element, inputs

T = clock(2.5)
POLES = ["52AA", "52AB", "52AC"]


def by_contacts(opens_at, t=T):
    device = relay(inputs(*POLES) + element("PD", "pole_disagreement", closed=POLES, delay="300 ms"))
    return Shot(device, t, contacts={pole: t < at - 1e-9 for pole, at in zip(POLES, opens_at, strict=True)})


def by_currents(size, **settings):
    settings = {"open_below": "0.02 pu", "closed_above": "0.06 pu"} | settings
    return Shot(
        relay(element("PD", "pole_disagreement", delay="300 ms", **settings)), T, balanced(size * CT, T)
    )


@pytest.mark.parametrize("opens_at", [(0.1, 9, 9), (0.1, 9, 0.1)])
def test_contacts_that_disagree(opens_at):
    shot = by_contacts(opens_at)
    assert [shot.rise("PD.contacts"), shot.rise("PD")] == pytest.approx([0.1, 0.4])
    assert not shot.bits["PD.currents"].any()


@pytest.mark.parametrize("opens_at", [(9, 9, 9), (0, 0, 0), (0.1, 0.11, 0.399)])
def test_poles_that_agree_within_the_delay(opens_at):
    assert not by_contacts(opens_at).operated


def test_currents_that_disagree():
    assert 0.4 < by_currents(np.where(T < 0.1, 1, [[1], [0.01], [1]])).rise("PD") < 0.425


@pytest.mark.parametrize("size", [[0, 0, 0], [0.01, 0.05, 0.05], [0.03, 1, 1], [np.nan, 1, 1]])
def test_light_unbalanced_or_unknown_load_is_no_disagreement(size):
    assert not by_currents(np.reshape(size, (3, 1))).started


def test_a_single_pole_dead_time_shorter_than_the_delay():
    assert not by_currents(np.where(during(T, 0.1, 0.38), [[0], [1], [1]], 1)).operated


def test_block():
    assert not by_currents(np.array([[0], [1], [1]]), block="TRUE").started


@pytest.mark.parametrize(("gap", "left"), [(0.5, 0.1), (1.5, 0.3)])
def test_the_timer_holds_through_a_short_gap_and_restarts_after_a_long_one(gap, left):
    shot = by_contacts((0.1, 9, 9), T[~during(T, 0.3, 0.3 + gap)])
    assert shot.rise("PD") == pytest.approx(0.3 + gap + left, abs=0.001)


def test_crossed_thresholds_are_refused():
    with pytest.raises(InputError, match="larger closed_above"):
        by_currents(1, open_below="0.1 pu")
