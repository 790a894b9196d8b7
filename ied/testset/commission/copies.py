"""Copies of the relay under test, in which the test set watches terms or stands in for them."""

import copy
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from ied.logic.grammar import parse
from ied.relay import Relay
from ied.settings.model import BASE_GROUP
from ied.testset.commission.gates import written

MOST_INPUTS = 64


class Copies:
    def __init__(self, relay: Relay, taken: Iterable[str]) -> None:
        self.relay = relay
        names = {*taken, *relay.block.points, *relay.settings.own_names}
        self._prefix = next(
            prefix
            for n in range(1000)
            if (prefix := f"TEST{n}_") and not any(x.startswith(prefix) for x in names)
        )
        self._build = lru_cache(maxsize=64)(self._copy)

    def contact(self, n: int) -> str:
        """The name of an added input, which has no debounce."""
        return f"{self._prefix}IN{n}"

    def probe(self, n: int, state: bool) -> str:
        """The bit that is up while the nth watched term is surely in `state`."""
        return f"{self._prefix}{n}_{state}"

    def get(self, instead: Mapping[str, str], watched: Iterable[str], closed: Iterable[str]) -> Relay:
        """`instead` gives a constant or an added input for a term, by its key, or for a whole setting.

        `closed` are the inputs in use.
        """
        watched = tuple(watched)
        if not instead and not watched:
            return self.relay
        inputs, added = (
            self.relay.settings.inputs,
            {x for x in instead.values() if x.startswith(self._prefix)},
        )
        if len(inputs) + len(added) > MOST_INPUTS:
            spare = tuple(sorted(set(inputs) - set(closed)))[: len(added)]
        else:
            spare = ()
        return self._build(tuple(sorted(instead.items())), watched, spare)

    def _copy(
        self, pairs: tuple[tuple[str, str], ...], watched: tuple[str, ...], spare: tuple[str, ...]
    ) -> Relay:
        instead, settings = dict(pairs), self.relay.settings

        def changed(text: Any, place: str = "") -> Any:
            if isinstance(text, list):
                return [changed(x, f"{place}.{pole}") for pole, x in zip("ABC", text, strict=True)]
            return instead.get(place) or written(parse(text), instead)

        document = copy.copy(self.relay.document)
        document.data = data = copy.deepcopy(document.data)
        data["outputs"] = {name: changed(text) for name, text in settings.outputs.items()}
        data["logic"] = {name: changed(text) for name, text in settings.logic.items()}
        for n, text in enumerate(map(changed, watched)):
            data["logic"] |= {self.probe(n, True): text, self.probe(n, False): f"NOT ({text})"}
        inputs = data.setdefault("inputs", {})
        inputs |= {name: {"debounce": "0 s"} for name in instead.values() if name.startswith(self._prefix)}
        for name in spare:  # an input that stays open gives up its place
            del inputs[name]
            data["logic"][name] = "FALSE"
        for group, elements in self.relay.groups.items():
            tables = data if group == BASE_GROUP else data["groups"][group]
            if group != BASE_GROUP:
                tables["select"] = changed(settings.groups[group].select, f"groups.{group}.select")
            for name, table in tables.get("elements", {}).items():
                element = elements[name].settings
                for key in ("block", *element.at_rest):
                    if getattr(element, key) and (group == BASE_GROUP or key in table):
                        table[key] = changed(getattr(element, key), f"elements.{name}.{key}")
        if not settings.outputs:
            del data["outputs"]
        return Relay(document)
