"""Loading a plan, and running it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ied.errors import InputError
from ied.relay import Relay
from ied.settings.document import Document, Key
from ied.settings.model import Table
from ied.settings.section import suggest
from ied.signals.shot import Shot
from ied.testset.plan.checks import Trial
from ied.testset.plan.equipment import equip
from ied.testset.plan.expectations import read_expectation
from ied.testset.plan.levels import Levels
from ied.testset.plan.model import MOST_STATES_IN_ALL, PlanFile, Setup, TestTable, at
from ied.testset.plan.states import Sequencer
from ied.testset.results import Result
from ied.testset.rig import Injector
from ied.testset.simulator import LONGEST_SHOT_S

if TYPE_CHECKING:
    from ied.testset.plan.study import Study

LONGEST_PLAN_S = 24 * 3600


@dataclass(frozen=True)
class Plan:
    name: str
    relay: Relay
    document: Document
    trials: tuple[Trial, ...]

    def shots(self) -> list[tuple[str, Shot]]:
        return [(trial.name, trial.shot) for trial in self.trials]

    def select(self, only: list[str] | None = None, marked: bool = True) -> list[Trial]:
        """`only` names tests. Those that are to be `marked` must expect something."""
        tests = {trial.test.casefold(): trial.test for trial in self.trials}
        for name in (name for name in only or [] if name.casefold() not in tests):
            raise InputError(f'{self.document.source} has no test "{name}"; {suggest(name, tests.values())}')
        wanted = {name.casefold() for name in only or tests}
        trials = [trial for trial in self.trials if trial.test.casefold() in wanted]
        for trial in (trial for trial in trials if marked and not trial.checks):
            message = 'this test expects nothing, so it cannot fail; add a line like expect = "nothing trips"'
            raise self.document.error(("tests", trial.test), message)
        return trials

    def run(self, injector: Injector, only: list[str] | None = None) -> Iterator[Result]:
        """Bad input is refused before anything is played."""
        plays = ((trial, injector.play(trial.shot)) for trial in self.select(only))
        return (check.judge(played) for trial, played in plays for check in trial.checks)


def load_plan(path: Path, relay: Relay | None = None) -> Plan:
    """With `relay`, the plan's own `settings` is not read."""
    document = Document.read(path)
    if "tests" not in document.data and document.data.keys() & {"system", "source"}:
        raise document.error((), "this is a settings, network or device file; give a test plan")
    document.check_outline(PlanFile)
    file = document.validate(PlanFile, document.data)
    if relay is None:
        if file.settings is None:
            raise document.error(("settings",), 'this is missing; add settings = "FILE", or use --settings')
        relay = Relay.load(_beside(document, "settings", file.settings))
    study = None
    if file.network is not None:
        from ied.testset.plan.study import Study  # scipy is slow to import, and most plans do without it

        study = Study(document, _beside(document, "network", file.network), file.point, relay.settings)
    # The defaults alone first, so that a fault in them is reported at their own line.
    defaults = document.validate(Setup, _merged({}, file.defaults), ("defaults",), relay.settings)
    _begin(document, ("defaults",), relay, study, defaults)
    trials: list[Trial] = []
    for name, table in file.tests.items():
        key = ("tests", name)
        test = document.validate(TestTable, _merged(file.defaults, table), key, relay.settings)
        trials += _trials(document, name, relay, study, test)
        with at(document, *key):
            _check_size([trial.shot for trial in trials])
    return Plan(file.name or path.stem, relay, document, tuple(trials))


def _beside(document: Document, key: str, name: str) -> Path:
    path = Path(document.source).parent / name.replace("\\", "/")
    try:
        if path.is_file():
            return path
    except OSError:
        pass
    raise document.error((key,), f"there is no file {path}; paths count from the plan's folder")


def _merged(defaults: Table, own: Table, top: bool = True) -> Table:
    """Key by key. An empty table takes the default away."""
    merged = defaults | own
    for name, value in own.items():
        if value == {} and (top or name in defaults):
            del merged[name]
        elif isinstance(value, dict) and isinstance(defaults.get(name), dict):
            merged[name] = _merged(defaults[name], value, False)
    return merged


def _begin(
    document: Document, key: Key, relay: Relay, study: "Study | None", setup: Setup
) -> tuple[Shot, Sequencer]:
    shot = equip(document, key, relay, setup)
    sequencer = Sequencer(document, relay, study, shot.breakers)
    if setup.prefault:
        sequencer.add((*key, "prefault"), setup.prefault)
    return shot, sequencer


def _trials(
    document: Document, name: str, relay: Relay, study: "Study | None", test: TestTable
) -> list[Trial]:
    key = ("tests", name)
    shot, sequencer = _begin(document, key, relay, study, test)
    first = len(sequencer.states) if test.states else 0
    for state, table in test.states.items():
        sequencer.add((*key, "states", state), table)
    shot = replace(shot, states=tuple(sequencer.states))
    levels, trials = Levels(document, relay, name, shot, sequencer.now), []
    for kind, search in (("pickup", test.pickup), ("dropout", test.dropout)):
        trials += [levels.search((*key, kind), search)] if search else []
    trials += levels.timing((*key, "timing"), test.timing) if test.timing else []
    if trials and not test.expect:
        return trials
    if not shot.states:
        raise document.error(
            key, 'this test injects nothing; add a line like states.fault = { lasts = "1 s" }'
        )
    checks = []
    for n, text in enumerate(test.expect):
        is_list = isinstance(document.data["tests"][name]["expect"], list)
        with at(document, *key, "expect", *([n] if is_list else [])):
            checks.append(read_expectation(text, relay, name, shot, sequencer.names, first))
    return [Trial(name, name, shot, tuple(checks)), *trials]


def _check_size(shots: list[Shot]) -> None:
    if sum(len(shot.states) for shot in shots) > MOST_STATES_IN_ALL:
        raise ValueError(f"a plan plays at most {MOST_STATES_IN_ALL} states; split it here")
    seconds = [shot.longest_s for shot in shots]
    if max(seconds) > LONGEST_SHOT_S or sum(seconds) > LONGEST_PLAN_S:
        raise ValueError("a shot lasts at most 8 h, and a plan 24 h; shorten or split it")
