"""Commissioning: the tests of every element, derived from the settings."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from ied.elements.trials import Holds, Leads, Trial, Untested, briefly, with_inputs
from ied.errors import InputError
from ied.logic.graph import reach
from ied.relay import Relay
from ied.settings.model import BASE_GROUP
from ied.settings.section import suggest
from ied.signals.shot import Shot, State
from ied.testset.commission.copies import Copies
from ied.testset.commission.equations import Equation
from ied.testset.commission.findings import RELAY, Finding, Note
from ied.testset.commission.gates import Circuit, cone, definitions, names_behind
from ied.testset.commission.measure import measure
from ied.testset.commission.metering import meter
from ied.testset.commission.paths import Paths
from ied.testset.commission.plan import Planner, Untestable
from ied.testset.rig import Rig

Texts = Mapping[str, str | None]  # equations, by what the report calls them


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
        self.notes = []
        for name in (RELAY, *self.elements):
            self._untested = {}
            if name == RELAY:
                yield from self._whole_relay()
            elif name in self.under_test.settings.elements:
                yield from self._element(name)
                yield from self._equations(name, partial(_inputs, name))
            else:
                yield Finding(name, "is in the relay", "present", "absent", False, group=BASE_GROUP)
            self.notes += [
                Note(name, f"Not tested, as {why}: {'; '.join(x)}.") for why, x in self._untested.items()
            ]

    def _whole_relay(self) -> Iterator[Finding]:
        """Every element rests on these, so they are made whichever elements are chosen."""
        meant, found = self.expected.settings, self.under_test.settings
        yield from self._attempt(RELAY, BASE_GROUP, "metering", partial(meter, meant, self.under_test))
        yield from self._equations(RELAY, _outputs)
        for name in (x for x in found.elements if x not in meant.elements):
            if reached := ", ".join(_reached(self.under_test, name)):
                note = f"Only the relay under test has {name}, and it leads to {reached}."
                test = f"no extra element {name}"
                yield Finding(RELAY, test, "absent", "present", False, note=note, group=BASE_GROUP)
            else:
                text = "Only the relay under test has this element. It leads nowhere, and was not tested."
                self.notes.append(Note(name, text))

    def _equations(self, name: str, texts: Callable[[Relay, str], Texts]) -> Iterator[Finding]:
        """An equation that only one file has is false in the other."""
        done = []
        for group in (x for x in self.expected.groups if x in self.under_test.groups):
            meant, found = texts(self.expected, group), texts(self.under_test, group)
            for key in {**meant, **found}:
                equation = Equation(
                    self.expected.settings, self._copies, group, meant.get(key), found.get(key)
                )
                if (key, equation.signature) not in done:
                    done.append((key, equation.signature))
                    test = f"equation of {key}"
                    yield from self._attempt(name, group, test, partial(equation.test, name, test))
                    if equation.untried:
                        untested = self._untested.setdefault(
                            "no state was found in which the term alone moves it", []
                        )
                        untested.append(f"{_prefix(group)}{test}, by {', '.join(equation.untried)}")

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
                    yield from self._attempt(name, group, trial.test, partial(self._measure, planner, trial))
                yield from self._attempt(name, group, "no other path", paths.strays)
            for bit, target in paths.links:
                if (path := (own, bit, target, paths.signature(target))) not in done:
                    done.append(path)
                    yield from self._attempt(
                        name, group, f"path from {bit} to {target}", partial(_one, paths, bit, target)
                    )
        if not linked:
            self.notes.append(Note(name, "No equation leads from it to TRIP or to an output contact."))

    def _measure(self, planner: Planner, trial: Trial | Untested) -> Iterator[Finding]:
        if isinstance(trial, Untested):
            raise Untestable(trial.why)
        return measure(planner, self._copies, trial)

    def _attempt(
        self, name: str, group: str, test: str, run: Callable[[], Iterable[Finding]]
    ) -> Iterator[Finding]:
        prefix = _prefix(group)
        try:
            for found in run():
                yield replace(found, test=prefix + found.test, group=group)
        except Untestable as why:
            self._untested.setdefault(str(why), []).append(prefix + test)
        except InputError as error:  # the relay under test lacks a contact, a bit or the group
            yield Finding(name, prefix + test, "can be tested", None, False, note=str(error), group=group)


def _prefix(group: str) -> str:
    return "" if group == BASE_GROUP else f"group {group}: "


def _inputs(name: str, relay: Relay, group: str) -> Texts:
    return relay.groups[group][name].settings.equations()


def _outputs(relay: Relay, group: str) -> Texts:
    """What acts outside the elements. With no [outputs], TRIP is the one contact."""
    settings = relay.settings
    contacts = {f"OUT.{name}": f"OUT.{name}" for name in settings.outputs} or {"OUT.TRIP": "TRIP"}
    selects = {f"groups.{name}.select": each.select for name, each in settings.groups.items()}
    return {"TRIP": "TRIP", **contacts, **selects}


def _reached(relay: Relay, name: str) -> Iterator[str]:
    """The outputs that an element leads to in any group, also through other elements and [automation]."""
    named = definitions(relay.settings) | relay.settings.automation
    reads = {
        other: {
            x.partition(".")[0]
            for group in relay.groups
            for text in filter(None, _inputs(other, relay, group).values())
            for x in names_behind(text, named)
        }
        for other in relay.settings.elements
    }
    for key, text in _outputs(relay, BASE_GROUP).items():
        first = {x.partition(".")[0] for x in names_behind(text or "FALSE", named)}
        if name in reach(reads, first, set(reads)):
            yield key


def _trials(planner: Planner) -> Iterator[Trial | Untested]:
    leads = Leads(planner.settings)
    yield from planner.element.trials(leads)
    operating = planner.element.operating(leads)
    steps = briefly(operating.get("") or operating["pickup"])
    yield Holds("no operation when blocked", with_inputs(steps, {"block": True}), each="block")


def _one(paths: Paths, bit: str, target: str) -> list[Finding]:
    return [paths.follow(bit, target)]
