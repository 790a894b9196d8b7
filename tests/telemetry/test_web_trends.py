import math

import numpy as np

from ied.telemetry.web.trends import STEPS, History


def test_a_step_is_the_mean_of_its_valid_readings():
    history = History(6, 2)
    for now_s, readings in ((0, [1, math.nan]), (3, [4, math.nan]), (5, [math.nan] * 2), (12, [7, 0])):
        history.add(now_s, np.array(readings))
    assert history.means(13, 0)[-4:] == [None, 2.5, None, 7]
    assert history.means(13, 1)[-3:] == [None, None, 0]
    assert history.start_s(13) + 6 * (STEPS - 1) == 12


def test_old_steps_do_not_come_round_again():
    history = History(1, 1)
    history.add(5, np.array([100.0]))
    assert history.means(4 + STEPS, 0)[0] == 100
    assert set(history.means(5 + STEPS, 0)) == {None}
    history.add(5 + STEPS, np.array([2.0]))
    assert history.means(5 + STEPS, 0)[-1] == 2
