"""Reads sentences such as "TRIP rises within 20 ms after fault"."""

import re
from collections.abc import Mapping

from ied.relay import Relay
from ied.settings.section import suggest
from ied.signals.shot import Shot
from ied.testset.plan.checks import Check, Edge, Never, Opens
from ied.testset.plan.values import Scale, known_bit
from ied.testset.results import Result

_SENTENCE = re.compile(
    r"(?:nothing trips|(?P<name>\S+) (?P<never>never )?(?P<verb>rises|falls|opens)"
    r"(?(never)|(?: (?P<when>within (?P<within>.+?)|between (?P<low>.+?) and (?P<high>.+?)))?))"
    r"(?: (?:after|of) (?P<state>\S+))?\.?",
    re.IGNORECASE,
)
_FORMS = (
    'this is not an expectation; write "BIT rises within 20 ms", "BIT never rises", '
    '"BIT falls between 1 s and 2 s after STATE", "BREAKER opens within 80 ms" or "nothing trips"'
)


def read_expectation(
    text: str, relay: Relay, test: str, shot: Shot, states: Mapping[str, int], first: int
) -> Check:
    """Times count from state `first`, unless the sentence names another. Raises ValueError."""
    found = _SENTENCE.fullmatch(" ".join(text.split())) if len(text) <= 200 else None
    if not found:
        raise ValueError(_FORMS)
    name, verb, after = found["name"] or "TRIP", (found["verb"] or "rises").lower(), found["state"]
    after = after and after.rstrip(".")
    if after and after not in states:
        raise ValueError(f'this test has no state "{after}"; {suggest(after, states)}')
    state, never = states[after] if after else first, bool(found["never"] or not found["name"])
    if name == "TRIP" and "TRIP" not in (*relay.settings.own_names, *relay.settings.outputs):
        raise ValueError("the settings define no TRIP, so it cannot rise; name another bit")
    low, high = _limits(found, relay.settings.nominal_hz)
    expected = "never" if never else found["when"] or "at any time"
    what = f"never {verb}" if never else verb
    title = f"{test}: {what if found['name'] else 'nothing trips'}" + (f" after {after}" if after else "")
    blank = Result(name, title, expected, None, False, "s", low, high)
    if verb != "opens":
        return (Never if never else Edge)(blank, known_bit(relay, name), verb == "rises", state, not after)
    breakers = {breaker.name: breaker for breaker in shot.breakers}
    if name not in breakers:
        cure = suggest(name, breakers) if breakers else f'add breakers.{name}.trip = "TRIP"'
        raise ValueError(f'this test has no breaker "{name}"; {cure}')
    return Opens(blank, breakers[name], never, state, not after)


def _limits(found: re.Match[str], nominal_hz: float) -> tuple[float | None, float | None]:
    if not (latest := found["within"] or found["high"]):
        return None, None
    low, high = map(Scale("s", nominal_hz=nominal_hz).primary, (found["low"] or "0 s", latest))
    if not 0 <= low < high <= 8 * 3600:
        raise ValueError("these times are out of range; use 0 s to 8 h, with the earlier one first")
    return low, high
