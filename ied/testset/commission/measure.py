"""Makes the searches, timings and restraint tests that an element asks for."""

from collections.abc import Iterator
from dataclasses import replace

from ied.elements.trials import LONG_S, Holds, Steps, Threshold, Timing, Trial
from ied.signals.search import boundary
from ied.testset.commission.copies import Copies
from ied.testset.commission.driver import Driver
from ied.testset.commission.findings import Finding
from ied.testset.commission.plan import Planner, Untestable
from ied.testset.commission.timeline import steady, value_at
from ied.testset.simulator import LONGEST_SHOT_S


def measure(planner: Planner, copies: Copies, trial: Trial) -> Iterator[Finding]:
    """Nothing, for a test of an input that is not in use."""
    steps = _steps(trial)
    if planner.is_unused(steps):
        return
    patient = isinstance(trial, Timing) and trial.patient
    if (seconds := sum(step.seconds for step in steps)) > (LONGEST_SHOT_S - 600 if patient else LONG_S):
        raise Untestable(
            "a shot would last " + ("over 7 hours" if seconds > 7 * 3600 else f"over {LONG_S} s")
        )
    for term, plan in planner.plans(steps, "" if isinstance(trial, Threshold) else trial.each):
        driver = Driver(planner, copies, plan)
        blank = Finding(planner.name, trial.test + (term and f", by {term}"), "", None, False)
        if isinstance(trial, Threshold):
            found = _search(blank, planner.bit(trial.bit), driver, trial)
        elif isinstance(trial, Timing):
            found = _time(blank, planner.bit(trial.bit), driver, trial, steps)
        else:
            found = _watch(blank, [planner.bit(bit) for bit in trial.bits], driver, trial)
        yield replace(found, note=f"{found.note} {driver.note}".strip(), stand_ins=driver.stand_ins)


def _steps(trial: Trial) -> Steps:
    if isinstance(trial, Threshold):
        return trial.steps(trial.expected)
    if isinstance(trial, Holds):
        return trial.steps
    # It waits well past the limit, so that a slow relay gets a time. A ramp has only so much room.
    last, most = trial.steps[-1], trial.limits[1]
    seconds = last.seconds if last.hz_per_s else most + min(4 * most, LONG_S / 4) + 0.2
    return [*trial.steps[:-1], replace(last, seconds=seconds)]


def _search(blank: Finding, bit: str, driver: Driver, trial: Threshold) -> Finding:
    def is_up(level: float) -> bool:
        return bool(driver.play(trial.steps(level)).wave(bit)[-1][1])

    expected, tolerance, (least, most) = trial.expected, trial.tolerance, trial.within
    # The wide search gives a wrong relay a figure too.
    for low, high in ((expected - tolerance, expected + tolerance), (expected / 10, expected * 10)):
        ends = max(low, least), min(high, most)
        quiet, active = ends if trial.up_above else ends[::-1]
        if (found := boundary(is_up, quiet, active, tolerance / 15)) is not None:
            break
    low, high = expected - tolerance, expected + tolerance
    note = (
        f"{bit} did not change between {ends[0]:.5g} and {ends[1]:.5g} {trial.unit}." if found is None else ""
    )
    passed = found is not None and low <= found <= high
    return replace(
        blank,
        expected=expected,
        measured=found,
        passed=passed,
        unit=trial.unit,
        at=expected if trial.drawn else None,
        low=low,
        high=high,
        note=note,
    )


def _time(blank: Finding, bit: str, driver: Driver, trial: Timing, steps: Steps) -> Finding:
    run = driver.play(steps, until=(bit, trial.state))
    start, wave = run.starts[trial.since % len(steps)], run.wave(bit)
    (low, high), way = trial.limits, "up" if trial.state else "down"
    found, note = None, f"{bit} did not go {way} in {steps[-1].seconds:.3g} s."
    if value_at(wave, run.starts[-2] - 1) == trial.state:
        note = f"{bit} was {way} too early."
    elif edges := [at for at, value in wave if at >= run.starts[-2] and value == trial.state]:
        found, note = (edges[0] - start) / run.rate, ""
    passed = found is not None and low <= found <= high
    return replace(
        blank,
        expected=trial.expected,
        measured=found,
        passed=passed,
        unit="s",
        low=low,
        high=high,
        note=note,
        at=trial.at,
    )


def _watch(blank: Finding, bits: list[str], driver: Driver, trial: Holds) -> Finding:
    run = driver.play(trial.steps)
    moved = [
        bit for bit in bits if steady(run.wave(bit), run.starts[trial.since], run.starts[-1]) != trial.state
    ]
    expected = "stays up" if trial.state else "stays down"
    measured = f"{', '.join(moved)} {'down' if trial.state else 'up'}" if moved else expected
    return replace(blank, expected=expected, measured=measured, passed=not moved)
