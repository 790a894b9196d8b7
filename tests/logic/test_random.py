"""Random equations against a plain evaluator."""

import operator
from functools import cache

from hypothesis import given, settings
from hypothesis import strategies as st

from logic.rig import Rig

LENGTH = 24
SIGNS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "MIN": min, "MAX": max}
TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq}


def bits(names="ABC", remembering=("RISE", "FALL", "LATCH", "TIMER", "COUNT")):
    def grow(bit):
        count = st.tuples(st.just("COUNT"), bit, bit)
        term = count | st.sampled_from([0.5, 2.0, 3.0])
        number = count | st.tuples(st.sampled_from([*SIGNS]), count, term)
        kinds = {
            "NOT": st.tuples(st.just("NOT"), bit),
            "RISE": st.tuples(st.just("RISE"), bit),
            "FALL": st.tuples(st.just("FALL"), bit),
            "PREV": st.tuples(st.just("PREV"), bit),
            "TIMER": st.tuples(st.just("TIMER"), bit, st.integers(0, 3), st.integers(0, 3)),
            "COUNT": st.tuples(st.sampled_from([*TESTS]), number, term),
        } | {name: st.tuples(st.just(name), bit, bit) for name in ("AND", "OR", "LATCH")}
        return st.one_of([kinds[name] for name in ("AND", "OR", "NOT", *remembering)])

    return st.recursive(st.sampled_from(names), grow, max_leaves=8)


def histories(states="01"):
    return st.fixed_dictionaries(dict.fromkeys("ABC", st.text(states, min_size=LENGTH, max_size=LENGTH)))


def text(tree):
    if not isinstance(tree, tuple):
        return str(tree)
    name, *parts = tree
    if name == "TIMER":
        return f"TIMER({text(parts[0])}, '{parts[1] / 4} ms', '{parts[2] / 4} ms')"
    if name in ("AND", "OR", "+", "-", "*", *TESTS):
        return f"({text(parts[0])} {name} {text(parts[1])})"
    return f"({name} ({', '.join(map(text, parts))}))"


def evaluate(equation, inputs):
    """From the definitions in the manual, by looking back over the history."""

    @cache
    def at(tree, n):
        if not isinstance(tree, tuple):
            return inputs[tree][n] == "1" if isinstance(tree, str) else tree
        if n < 0:
            return 0
        name, a, *rest = tree
        match name:
            case "NOT":
                return not at(a, n)
            case "RISE" | "FALL":
                return n > 0 and at(a, n - 1) != at(a, n) == (name == "RISE")
            case "LATCH":
                return not at(rest[0], n) and bool(at(a, n) or at(tree, n - 1))
            case "COUNT":
                return 0 if at(rest[0], n) else at(tree, n - 1) + at(("RISE", a), n)
            case "TIMER":
                timed_out = n >= rest[0] and all(at(a, k) for k in range(n - rest[0], n + 1))
                held = at(tree, n - 1) and any(at(a, k) for k in range(max(n - rest[1], 0), n + 1))
                return bool(timed_out or held)
        return (SIGNS | TESTS | {"AND": min, "OR": max})[name](at(a, n), at(rest[0], n))

    return "".join(str(int(at(equation, n))) for n in range(LENGTH))


@settings(max_examples=150)
@given(bits(), histories())
def test_equation_agrees_with_a_plain_evaluator(tree, inputs):
    assert Rig(X=text(tree)).run(**inputs)["X"] == evaluate(tree, inputs)


@settings(max_examples=100)
@given(bits(remembering=()), histories("01?"), histories())
def test_sure_result_of_gates_holds_whatever_the_doubtful_inputs_were(tree, inputs, guesses):
    real = {
        k: "".join(g if x == "?" else x for x, g in zip(inputs[k], guesses[k], strict=True)) for k in inputs
    }
    seen = Rig(X=text(tree)).run(**inputs)["X"]
    assert all(x in ("?", truth) for x, truth in zip(seen, evaluate(tree, real), strict=True))


@given(bits(remembering=("RISE", "FALL", "LATCH", "TIMER", "PREV")))
def test_inputs_that_were_never_known_decide_nothing(tree):
    assert Rig(X=text(tree)).run(LENGTH, A="?", B="?", C="?")["X"] == "?" * LENGTH


def feedback():
    """Three equations that read each other, only through functions that may close a loop."""
    gates = bits("ABXYZ", ("RISE",))
    closing = st.one_of(
        st.tuples(st.just("PREV"), gates),
        st.tuples(st.just("LATCH"), gates, gates),
        st.tuples(st.just("TIMER"), gates, st.integers(0, 2), st.integers(0, 2)),
    )
    return st.fixed_dictionaries(
        dict.fromkeys("XYZ", st.tuples(st.sampled_from(["AND", "OR"]), closing, bits()))
    )


@settings(max_examples=60)
@given(feedback(), histories("01?"), st.permutations("XYZ"))
def test_feedback_ignores_the_order_of_the_file_and_sheds_its_doubt(trees, inputs, order):
    one, other = (Rig(**{name: text(trees[name]) for name in names}) for names in ("XYZ", order))
    inputs = {name: history + "0" for name, history in inputs.items()}
    one.run(LENGTH + 30, **inputs), other.run(LENGTH + 30, **inputs)
    assert [one[name] for name in "XYZ"] == [other[name] for name in "XYZ"]
    assert "?" not in "".join(one[name][-10:] for name in "XYZ")
    assert one.relay.block.state.keys() == other.relay.block.state.keys()
