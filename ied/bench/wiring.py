"""Names the wiring mistakes that the phasors show.

A set's own shape gives away a swap or a reversal. Mistakes that turn a whole set do not change its shape, and
some healthy load gives every angle between current and voltage, so those are sure only if the lag is known.
"""

import cmath
import json
import math
from collections.abc import Iterator, Mapping, Sequence

from ied.bench.findings import Finding, Level, listed
from ied.bench.shape import Rewiring, Shape, degrees
from ied.settings.wiring import Wiring

_USUAL_LAG_DEG = 15
_ORDINARY_DEG = (-45, 65)  # the lags that pass without a word
_ODD_DEG = (100, 135)  # exporting at a power factor of 0.2 to 0.7
_MATCH_DEG = 20


def check_wiring(wiring: Wiring, phasors: Mapping[str, complex], lag_deg: float | None) -> list[Finding]:
    """`phasors` lacks the doubtful channels. `lag_deg` is how far the currents truly lag, if known."""
    rotation = wiring.system.rotation
    voltages = {name: Shape(name, each, rotation, phasors) for name, each in wiring.voltages.items()}
    currents = [Shape(name, each, rotation, phasors) for name, each in wiring.currents.items()]
    only = next(iter(voltages)) if len(voltages) == 1 else ""
    partners = {i: voltages.get(wiring.currents[i.name].voltages or only) for i in currents}
    chosen: dict[Shape, Rewiring] = {}
    for v in (each for each in voltages.values() if each.rewirings):
        sound = [i for i in currents if partners[i] is v and i.rewirings and _is_sound(i.rewirings[0])]
        toward = sound[0].rewirings[0].phase_a * _turn(_expected(lag_deg)) if sound else None
        chosen[v] = _simplest(v, toward)
        v.findings += _cures(v, chosen[v], guided=bool(sound), rotation=rotation)
    # Two channels do not show which phases were swapped, and so give no reference.
    references = {v.name: x.phase_a for v, x in chosen.items() if len(v.names) == 3 or _is_sound(x)}
    for i, bus in partners.items():
        if i.rewirings:
            chosen[i] = _judge_currents(i, references.get(bus.name) if bus else None, lag_deg, rotation)
        if i.alive and bus and bus.known and not bus.alive:
            text = f"{bus.title} is dead while current flows; check the VT fuses and the test switch"
            bus.findings = [Finding("suspect", "dead", bus.names, text)]
    shapes = [*currents, *voltages.values()]
    for shape in shapes:
        shape.findings += _neutral(shape)
    _join_swaps(shapes, chosen, rotation)
    return [finding for shape in shapes for finding in shape.findings]


def _turn(angle_deg: float) -> complex:
    return cmath.rect(1, math.radians(angle_deg))


def _expected(lag_deg: float | None) -> float:
    return _USUAL_LAG_DEG if lag_deg is None else lag_deg


def _is_sound(rewiring: Rewiring) -> bool:
    return not rewiring.moved and not rewiring.flipped


def _nearest(rewirings: Sequence[Rewiring], toward: complex) -> Rewiring:
    return min(rewirings, key=lambda each: abs(degrees(each.phase_a / toward)))


def _simplest(shape: Shape, toward: complex | None) -> Rewiring:
    """No roll, and the fewest reversals. `toward` is where phase A should lie, and settles a tie."""
    plain = [each for each in shape.rewirings if len(each.moved) < 3]
    plain = [each for each in plain if len(each.flipped) == min(len(other.flipped) for other in plain)]
    return _nearest(plain, toward) if toward else plain[0]


def _judge_currents(i: Shape, voltage: complex | None, lag_deg: float | None, rotation: str) -> Rewiring:
    toward = voltage and voltage * _turn(-_expected(lag_deg))
    rewiring = _simplest(i, toward)
    if toward and lag_deg is not None:
        best = _nearest(i.rewirings, toward)
        if abs(degrees(best.phase_a / toward)) < _MATCH_DEG:
            i.findings += _cures(i, best, guided=True, rotation=rotation)
            return best
    i.findings += _cures(i, rewiring, guided=bool(toward), rotation=rotation)
    if voltage and toward and (len(i.names) == 3 or _is_sound(rewiring)):
        i.findings += _angle(i, rewiring, degrees(voltage / rewiring.phase_a), lag_deg)
    return rewiring


def _angle(i: Shape, rewiring: Rewiring, lag: float, known_deg: float | None) -> Iterator[Finding]:
    state = f"{i.title} {'lags' if lag > 0 else 'leads'} its voltages by {abs(lag):.0f}°"
    state = state if _is_sound(rewiring) else f"once that is put right, {state}"
    if known_deg is not None:
        text = f"{state}, and --lag says {known_deg:g}°; check that, and the phases of the CTs and VTs"
        yield Finding("suspect", "angle", i.names, text)
    elif not _ORDINARY_DEG[0] <= lag <= _ORDINARY_DEG[1]:
        steps = round((lag - _USUAL_LAG_DEG) / 60) % 6
        rolled = "the currents were rolled against the voltages"
        mistake = "every CT were reversed" if steps == 3 else rolled + " and reversed" * (steps % 2)
        healthy = "exports" if abs(lag) > _ODD_DEG[0] else f"feeds a {'reactor' if lag > 0 else 'capacitor'}"
        odd = _ODD_DEG[0] < abs(lag) < _ODD_DEG[1]
        text = (
            f"{state}. That is right if the circuit {healthy}{' at a low power factor' * odd}. "
            f"An ordinary load would read so if {mistake}; to decide, give the true angle with --lag"
        )
        yield Finding("suspect" if odd else "note", "rolled" if odd else "angle", i.names, text)


def _cures(shape: Shape, rewiring: Rewiring, guided: bool, rotation: str) -> Iterator[Finding]:
    """`guided` says that another set has helped to choose among the rewirings."""
    names, kind, two = shape.names, shape.set.kind, len(shape.names) == 2
    # Unequal loads between phases can bring two currents this close.
    level: Level = (
        "suspect" if two and kind == "current" and rewiring.moved and rewiring.flipped else shape.level
    )
    unless = "unless the load is that unbalanced, " * (level == "suspect" and kind == "current")
    if rewiring.flipped:
        yield _reversal(shape, rewiring, level, unless, guided)
    if len(rewiring.moved) == 3:
        phases = ", ".join(f"{names[k]} carries {p}" for p, k in zip("ABC", rewiring.order, strict=True))
        cure = "move each to the input of its phase, or do the like for the voltages"
        yield Finding(
            level, "rolled", names, f"{shape.title} is rolled against its voltages: {phases}; {cure}"
        )
    elif rewiring.moved and guided and not two:
        pair = tuple(names[k] for k in rewiring.moved)
        cure = "exchange their wires, or their inputs in the device file"
        text = f"{shape.title} has two phases swapped, and the angles point to {listed(pair)}; {unless}{cure}"
        yield Finding(level, "swapped", pair, text)
    elif rewiring.moved:
        text = (
            f"{shape.title} turns {_other(rotation)}, so two of its phases are swapped; {unless}trace them "
            f'and exchange them, or if the system does turn so, set system.rotation = "{_other(rotation)}"'
        )
        yield Finding(level, "swapped", names, text)


def _reversal(shape: Shape, rewiring: Rewiring, level: Level, unless: str, guided: bool) -> Finding:
    flipped = tuple(shape.names[k] for k in rewiring.flipped)
    if len(shape.names) == 2 and len(flipped) == 1 and not guided:
        text = (
            f"{listed(shape.names, 'or')} is reversed; {unless}check the polarity of each, and turn that one"
        )
        return Finding(level, "reversed", shape.names, text)
    text = f"{listed(flipped)} {'is' if len(flipped) == 1 else 'are'} reversed"
    if len(flipped) == 1 and shape.set.kind == "current":
        text += " (or that phase alone flows the other way)"
    return Finding(level, "reversed", flipped, f"{text}; {unless}{_turn_over(shape, flipped)}")


def _turn_over(shape: Shape, channels: tuple[str, ...]) -> str:
    wanted = [name for name in shape.set.names if (name in shape.set.reversed) != (name in channels)]
    setting = f"set reversed = {json.dumps(wanted, ensure_ascii=False)}" if wanted else "remove reversed"
    return (
        f"exchange {'its' if len(channels) == 1 else 'each one’s'} two wires, or {setting} in [{shape.title}]"
    )


def _other(rotation: str) -> str:
    return "ACB" if rotation == "ABC" else "ABC"


def _join_swaps(shapes: list[Shape], chosen: Mapping[Shape, Rewiring], rotation: str) -> None:
    """When every set turns the other way, the setting is the likelier culprit."""
    orders = {rewiring.order for shape, rewiring in chosen.items() if len(shape.names) == 3}
    other = _other(rotation)
    swaps = [each for shape in shapes for each in shape.findings if each.name == "swapped"]
    if len(swaps) == len(chosen) > 1 and len(orders) <= 1:
        for shape in shapes:
            shape.findings = [each for each in shape.findings if each not in swaps]
        text = (
            f'every set turns {other}; if the system does, set system.rotation = "{other}", '
            "or else the same two phases are swapped in each set, so trace them and exchange them"
        )
        level: Level = "mistake" if any(each.level == "mistake" for each in swaps) else "suspect"
        shapes[0].say(level, "rotation", tuple(name for shape in chosen for name in shape.names), text)


def _neutral(shape: Shape) -> Iterator[Finding]:
    each, measured = shape.set, shape.neutral
    spoilt = any(f.name in ("reversed", "dead") and f.level != "note" for f in shape.findings)
    if not each.neutral or measured is None or not each.has_residual or not shape.known or spoilt:
        return
    name, total = (each.neutral.channel,), sum(shape.x)
    # The sum of three phases carries the errors of all three.
    error = 0.03 * max(map(abs, shape.x)) + 0.005 * shape.rated
    size, unit = max(abs(total), abs(measured)), "A" if each.kind == "current" else "V"
    figures = (
        f"{name[0]} reads {abs(measured):.4g} {unit} pri and the phases sum to {abs(total):.4g} {unit} pri"
    )
    if size < 2 * error:
        if shape.alive:
            yield Finding("note", "too_small", name, f"{name[0]} is not judged: it needs more unbalance")
    elif abs(measured - total) < error + 0.15 * size:
        return
    elif abs(measured + total) < error + 0.15 * size:
        text = f"{name[0]} is reversed: it is opposite to the sum of the phases; {_turn_over(shape, name)}"
        yield Finding("mistake", "reversed", name, text)
    elif abs(measured) < 0.1 * abs(total):
        cure = (
            "unless the unbalance returns by another path, check its wiring and its input in the device file"
        )
        yield Finding("suspect", "dead", name, f"{figures}; {cure}")
    else:
        apart = f", {abs(degrees(measured / total)):.0f}° away" if abs(total) > error else ""
        cure = "check its ratio and scaling, and that it measures the same circuit"
        yield Finding("suspect", "neutral", name, f"{figures}{apart}; {cure}")
