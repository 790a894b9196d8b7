"""Marks a plan from the event records that a bench relay made of its signals."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ied.errors import InputError
from ied.replay.run import LONGEST_S
from ied.settings.section import suggest
from ied.testset.plan.alignment import Fit, Waves, align
from ied.testset.plan.checks import Check, Trial
from ied.testset.plan.evidence import NO_EVIDENCE, Evidence, read_event, waves_of
from ied.testset.plan.plan import Plan
from ied.testset.plan.signals import freeze, recordable, stems
from ied.testset.results import Result
from ied.testset.rig import Played

MOST_RECORDS = 2000


class Marking:
    """`warnings` says which records were of no use, and why."""

    def __init__(
        self, plan: Plan, folder: Path, mapping: Mapping[str, str], only: list[str] | None = None
    ) -> None:
        self._plan, self._mapping, self._stems = plan, mapping, stems(plan)
        self._trials = recordable(plan, plan.select(only))
        self._bits = list(dict.fromkeys(b for t in self._trials for check in t.checks for b in check.bits))
        relay = plan.relay
        known = [*(channel.name for channel in relay.settings.channels), *(bit.name for bit in relay.bits)]
        for name in (name for name in mapping if name not in known):
            raise InputError(
                f"--map {name}: the settings have no such channel or bit; {suggest(name, known)}"
            )
        self._frozen: dict[int, tuple[Played, Waves]] = {}
        self._paired: dict[int, list[tuple[Evidence, Fit]]] = defaultdict(list)
        self._refused: dict[int, str] = {}
        self.warnings: list[str] = []
        for path in _records_in(folder):
            named = next((trial for trial in plan.trials if self._names(path, trial)), None)
            if named and not any(named is trial for trial in self._trials):
                continue
            try:
                self._pair(path, named)
            except InputError as error:
                self.warnings.append(f"{path.name} is not used: {error}")
                self._refused[id(named)] = self.warnings[-1]

    def results(self) -> Iterator[Result]:
        return (self._mark(trial, check) for trial in self._trials for check in trial.checks)

    def _names(self, path: Path, trial: Trial) -> bool:
        stem = self._stems[id(trial)].replace("-", "[-_ ]")
        return bool(re.search(rf"(?<!\d){stem}(?![a-z\d])", path.stem, re.IGNORECASE))

    def _shot(self, trial: Trial) -> tuple[Played, Waves]:
        if id(trial) not in self._frozen:
            frozen = freeze(self._plan, trial)
            self._frozen[id(trial)] = frozen.played, waves_of(self._plan.relay, frozen.signals, {})
        return self._frozen[id(trial)]

    def _pair(self, path: Path, named: Trial | None) -> None:
        relay = self._plan.relay
        record = read_event(path, relay.settings.nominal_hz)
        if record.device == "ied test set":
            raise InputError("it is one of the signals, not a relay's record")
        waves, evidence = (
            waves_of(relay, record, self._mapping),
            Evidence(path, record, self._bits, self._mapping),
        )
        # Shots left out by --only compete too, or their records would fall to the next best.
        trials = [named] if named else [t for t in self._plan.trials if t.shot.longest_s <= LONGEST_S]
        fits = [(t, fit) for t in trials if (fit := align(waves, self._shot(t)[1], relay.settings.rate))]
        if not fits:
            raise InputError(
                f"its waveforms are not those of {self._stems[id(named)] if named else 'any shot'}; check "
                "the test set's scaling and leads, --map, and that this is the plan that --signals wrote"
            )
        winner, best = max(fits, key=lambda pair: pair[1].score)
        tied = [(trial, fit) for trial, fit in fits if fit.score >= best.score - best.margin]
        if not all(self._is_same(winner, trial) for trial, _ in tied):
            names = " or ".join(self._stems[id(trial)] for trial, _ in tied[:4])
            raise InputError(f"it could be of {names}; put the right one in its file name")
        for trial, fit in tied:
            self._paired[id(trial)].append((evidence, fit))

    def _is_same(self, one: Trial, other: Trial) -> bool:
        a, b = self._shot(one)[1], self._shot(other)[1]
        alike = np.array_equal(a.analog, b.analog) and np.array_equal(a.contacts, b.contacts)
        return alike and one.shot.group == other.shot.group

    def _mark(self, trial: Trial, check: Check) -> Result:
        """Of several records, one that shows a failure outweighs one that shows a pass."""
        results = [
            evidence.judge(check, fit, trial.shot, self._shot(trial)[0])
            for evidence, fit in self._paired[id(trial)]
        ]
        if results:
            return min(results, key=lambda result: (result.measured == NO_EVIDENCE, result.passed))
        note = f"No record is of {self._stems[id(trial)]}."
        if all(each.blank.expected == "never" for each in trial.checks):
            note += (
                " A relay that rightly does nothing makes none, but nor does one that was not tested; "
                "trigger a record of this shot."
            )
        return replace(check.blank, measured="no record", note=self._refused.get(id(trial), note))


def _records_in(folder: Path) -> list[Path]:
    try:
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() in (".cfg", ".cff"))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}); give the records' folder") from None
    if len(paths) > MOST_RECORDS:
        raise InputError(f"{folder}: holds more than {MOST_RECORDS} records; keep only those of this plan")
    return paths
