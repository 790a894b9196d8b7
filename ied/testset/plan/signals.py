"""A plan's shots as files: records for a hardware test set to play, and events of the simulated runs."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ied.errors import InputError
from ied.records.comtrade import write_record
from ied.records.record import Record
from ied.relay import extract
from ied.replay.event_file import Resume
from ied.replay.run import LONGEST_S, Outcome
from ied.replay.summary import summarise
from ied.testset.plan.checks import Edge, Trial
from ied.testset.plan.plan import Plan
from ied.testset.results import Result
from ied.testset.rig import choose_group
from ied.testset.simulator import Recorded, Simulator

_PREFACE = """\
Play these records in order. They are COMTRADE 1999 BINARY, in secondary amperes and volts.
Wire their digital channels to the relay's inputs of the same names. Before each one, reset the
relay's lockouts and let its timers and disks run down.

The records cannot obey the relay. Breakers move when they did in the simulation of these settings.
A state that ends on a bit lasts as long as it did there, or as long as the plan allows that bit.
Ramps run to their end.

Have the relay record every shot, also those in which it should do nothing, with the bits listed
below. Keep each shot's name in its record's file name if you can. Then mark the records with:
ied test PLAN --results FOLDER
"""


def stems(plan: Plan) -> dict[int, str]:
    """File names, by the id of each trial. The number keeps them apart, and in order."""
    width, found = max(2, len(str(len(plan.trials)))), {}
    for n, trial in enumerate(plan.trials, 1):
        plain = unicodedata.normalize("NFKD", trial.name).encode("ascii", "ignore").decode()
        words = "-".join(re.findall("[a-z0-9]+", plain.lower()))[:50].rstrip("-")
        found[id(trial)] = f"{n:0{width}}-{words or 'shot'}"
    return found


def recordable(plan: Plan, trials: list[Trial]) -> list[Trial]:
    for trial in (trial for trial in trials if trial.shot.longest_s > LONGEST_S):
        message = f"a record holds at most {LONGEST_S} s; shorten this test, or leave it out with --only"
        raise plan.document.error(("tests", trial.test), message)
    return trials


def freeze(plan: Plan, trial: Trial) -> Recorded:
    """The shot as a test set that cannot hear the relay must play it."""
    simulator, states = Simulator(plan.relay), list(trial.shot.states)
    played = simulator.play(trial.shot)
    lasted = np.diff([*played.starts_s, played.duration_s]).tolist()
    cycle = 1 / plan.relay.settings.nominal_hz
    for n, state in enumerate(states):
        if state.until and state.ramp_to is None:
            # A relay that is slower than ours, but within its limit, must get its time.
            allowed = [
                check.blank.high + cycle
                for check in trial.checks
                if isinstance(check, Edge) and check.blank.high and check.state == n
                if (check.bit, check.rises) == (state.until, state.until_state)
            ]
            state = replace(state, seconds=min(max([lasted[n], *allowed]), state.seconds))
        states[n] = replace(state, until=None)
    return simulator.record(replace(trial.shot, states=tuple(states)))


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); choose another folder") from None


def write_signals(plan: Plan, folder: Path, only: list[str] | None = None) -> list[dict[str, Any]]:
    names, listing = stems(plan), []
    trials = recordable(plan, plan.select(only, marked=False))
    with _writing(folder):
        for trial in trials:
            frozen, path = freeze(plan, trial), folder / f"{names[id(trial)]}.cfg"
            record = _secondary(frozen.signals)
            write_record(record, path, "BINARY", revision=1999)
            units = np.array([channel.unit for channel in record.analog_channels])
            listing.append(
                {
                    "test": trial.name,
                    "record": str(path),
                    "duration_s": round(frozen.played.duration_s, 6),
                    "peak_a": float(abs(record.analog[units == "A"]).max(initial=0)),
                    "peak_v": float(abs(record.analog[units == "V"]).max(initial=0)),
                    "group": trial.shot.group,
                    "bits": list(dict.fromkeys(bit for check in trial.checks for bit in check.bits)),
                    "frozen": bool(frozen.played.switchings) or any(s.until for s in trial.shot.states),
                }
            )
        text = "\n".join([plan.name, "", _PREFACE, *map(_entry, listing)])
        (folder / "index.txt").write_text(text, encoding="utf-8")
    return listing


def _secondary(record: Record) -> Record:
    ratios = np.array([(c.primary or 1) / (c.secondary or 1) for c in record.analog_channels])
    channels = [replace(channel, is_primary=False) for channel in record.analog_channels]
    return replace(record, analog_channels=channels, analog=record.analog / ratios[:, None])


def _entry(shot: dict[str, Any]) -> str:
    lines = [
        Path(shot["record"]).name,
        shot["test"] + (" (frozen from the simulation)" if shot["frozen"] else ""),
        f"{shot['duration_s']:.3f} s, with peaks of {shot['peak_a']:.1f} A and {shot['peak_v']:.1f} V",
        shot["group"] and f"First switch the relay to setting group {shot['group']}.",
        shot["bits"] and f"Record: {', '.join(shot['bits'])}",
    ]
    return "\n    ".join(filter(None, lines)) + "\n"


def run_and_save(plan: Plan, folder: Path, only: list[str] | None = None) -> Iterator[Result]:
    """As `Plan.run` in simulated time, keeping an event and its report of each shot."""
    names, relay = stems(plan), plan.relay
    for trial in recordable(plan, plan.select(only)):
        run, values = Simulator(relay).record(trial.shot), relay.new_values()
        choose_group(relay, values, trial.shot.group)  # so that the event replays in the same group
        resume = Resume(0, 0, extract(values, relay.block.state), run.history.rows[:0])
        summary = summarise(run.history, None, None) | {"source": trial.name, "test": True}
        with _writing(folder):
            Outcome(run.history, summary, None, resume).save(folder / f"{names[id(trial)]}-run")
        yield from (check.judge(run.played) for check in trial.checks)
