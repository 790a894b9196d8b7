"""Commissioning: the tests of every element, derived from the settings."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from ied.elements.trials import Holds, Leads, Trial, Untested, briefly, with_inputs
from ied.errors import InputError
from ied.relay import Relay
from ied.settings.model import BASE_GROUP
from ied.settings.section import suggest
from ied.signals.shot import Shot, State
from ied.testset.commission.copies import Copies
from ied.testset.commission.findings import Finding, Note
from ied.testset.commission.gates import Circuit, cone
from ied.testset.commission.measure import measure
from ied.testset.commission.paths import Paths
from ied.testset.commission.plan import Planner, Untestable
from ied.testset.rig import Rig


class Commissioning:
    """Tests `under_test` against the settings of `expected`. Iterating makes the tests, and fills `notes`."""

    def __init__(self, expected: Relay, under_test: Relay | None = None, only: Sequence[str] = ()) -> None:
        self.expected, self.under_test = expected, under_test or expected
        names, source = list(expected.settings.elements), expected.document.source
        if not names:
            raise InputError(f"{source}: there is nothing to commission; add an [elements.NAME] section")
        for name in only:
            if name not in names:
                raise InputError(f'{source}: there is no element "{name}"; {suggest(name, names)}')
        Rig(
            self.under_test, [Shot((State(1),))], expected.settings
        )  # refuses a relay that the leads do not fit
        self.elements = [name for name in names if name in only or not only]
        self.notes: list[Note] = []
        self._copies = Copies(self.under_test, expected.settings.own_names)
        self._untested: dict[str, list[str]] = {}  # the present element's tests, by the reason

    def __iter__(self) -> Iterator[Finding]:
        self.notes = [
            Note(name, "Only the relay under test has this element, so it was not tested.")
            for name in self.under_test.settings.elements
            if name not in self.expected.settings.elements
        ]
        for name in self.elements:
            self._untested = {}
            if name in self.under_test.settings.elements:
                yield from self._element(name)
            else:
                yield Finding(name, "is in the relay", "present", "absent", False, group=BASE_GROUP)
            self.notes += [
                Note(name, f"Not tested, as {why}: {'; '.join(x)}.") for why, x in self._untested.items()
            ]

    def _element(self, name: str) -> Iterator[Finding]:
        """A test is repeated in another group if anything that it rests on differs, in either relay."""
        done: list[object] = []
        linked = False
        for group in self.expected.groups:
            planner = Planner(self.expected, group, name, Circuit(self.expected.settings, group))
            found = self.under_test.groups.get(group, {}).get(name)
            inputs = [(gate.op, gate.key) for gate in cone(planner.inputs.values())]
            own = planner.element, found and found.settings, inputs
            paths = Paths(self.expected, self._copies, group, name)
            linked |= bool(paths.links)
            if own not in done:
                done.append(own)
                for trial in _trials(planner):
                    yield from self._attempt(planner, trial.test, partial(self._measure, planner, trial))
                yield from self._attempt(planner, "no other path", paths.strays)
            for bit, target in paths.links:
                if (path := (own, bit, target, paths.signature(target))) not in done:
                    done.append(path)
                    yield from self._attempt(
                        planner, f"path from {bit} to {target}", partial(_one, paths, bit, target)
                    )
        if not linked:
            self.notes.append(Note(name, "No equation leads from it to TRIP or to an output contact."))

    def _measure(self, planner: Planner, trial: Trial | Untested) -> Iterator[Finding]:
        if isinstance(trial, Untested):
            raise Untestable(trial.why)
        return measure(planner, self._copies, trial)

    def _attempt(
        self, planner: Planner, test: str, run: Callable[[], Iterable[Finding]]
    ) -> Iterator[Finding]:
        prefix = "" if planner.group == BASE_GROUP else f"group {planner.group}: "
        try:
            for found in run():
                yield replace(found, test=prefix + found.test, group=planner.group)
        except Untestable as why:
            self._untested.setdefault(str(why), []).append(prefix + test)
        except InputError as error:  # the relay under test lacks a contact, a bit or the group
            yield Finding(
                planner.name,
                prefix + test,
                "can be tested",
                None,
                False,
                note=str(error),
                group=planner.group,
            )


def _trials(planner: Planner) -> Iterator[Trial | Untested]:
    leads = Leads(planner.settings)
    yield from planner.element.trials(leads)
    operating = planner.element.operating(leads)
    steps = briefly(operating.get("") or operating["pickup"])
    yield Holds("no operation when blocked", with_inputs(steps, {"block": True}), each="block")


def _one(paths: Paths, bit: str, target: str) -> list[Finding]:
    return [paths.follow(bit, target)]
