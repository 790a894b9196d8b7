"""Network files as people type and save them."""

import re
from pathlib import Path

import pytest

from ied.errors import InputError
from ied.power import Fault, build_network, load_network, solve
from ied.power.tables import NetworkFile
from power.builders import EXAMPLES, near

FEEDER, DOUBLE = ((EXAMPLES / f"{name}.toml").read_text() for name in ("feeder-network", "double-circuit"))
MANUAL = (Path(__file__).parents[2] / "docs" / "fault-studies.md").read_text("utf-8")


def load(folder, text, encoding="utf-8"):
    (folder / "net.toml").write_bytes(text.encode(encoding))
    return load_network(folder / "net.toml")


def tree_fault(net):
    return solve(net, net.faults["tree"]).relay("feeder").currents


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"0.19+j0.39 ohm pri/km"', '"0.76 + 1.56j OHM PRI"'),
        ('"0.19+j0.39 ohm pri/km"', '"(0.19+J0.39) Ω/km"'),
        ('"0.19+j0.39 ohm pri/km"', '"0.30577536+j0.62764416 ohm/mi pri"'),
        ('"0.19+j0.39 ohm pri/km"', '"0.43382024 ohm pri/km @ 64.025606°"'),
        ('"0.19+j0.39 ohm pri/km"', '"39.907582+j81.915564 % on 100 MVA"'),
        ('"4 km"', '"4000m"'),
        ('"4.5 km"', '"0.75 pu"'),
        ('main = "13.8 kV"', 'main = "13800 V pri"'),
        ('"2500 MVA"', '"12.551093 kA"'),
        ('"1.03 pu"', '"118.45 kV @ 0 deg"'),
        ('"9 %"', '"0.45 pu on 100 MVA"'),
        ('"9 %"', '"59.5125 ohm pri"'),
        ('"Dyn1"', '"DYN 1"'),
        ('"3.8 MVA"', '"3610 kW"'),
        ('"BG"', '"b-g"'),
    ],
)
def test_one_value_typed_another_way(tmp_path, old, new):
    assert old in FEEDER
    near(tree_fault(load(tmp_path, FEEDER.replace(old, new))), tree_fault(load(tmp_path, FEEDER)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_saved_on_windows(tmp_path, encoding):
    text = DOUBLE.replace("\n", "\r\n").replace("uF", "µF").replace(" deg", "°")
    near(
        solve(load(tmp_path, text, encoding)).voltages("unit"), solve(load(tmp_path, DOUBLE)).voltages("unit")
    )


MISTAKES = [
    (FEEDER, 'far = "13.8 kV"', 'spare = "13.8 kV"\nfar = "13.8 kV"', "bus spare is not connected"),
    (FEEDER, '["middle", "far"]', '["midle", "far"]', 'did you mean "middle"'),
    (FEEDER, '["middle", "far"]', '["far", "far"]', "listed twice"),
    (FEEDER, '["middle", "far"]', '["supply", "far"]', "join them with a transformer"),
    (FEEDER, '["supply", "main"]', '["main", "supply"]', "highest voltage down"),
    (FEEDER, "[loads.town]", "[loads.trunk]", "has this name"),
    (FEEDER, '"0.19+j0.39 ohm pri/km"', '"0,19+j0,39 ohm pri/km"', "decimal comma"),
    (FEEDER, '"0.19+j0.39 ohm pri/km"', '"1.7 ohm pri"', "angle is missing"),
    (FEEDER, '"0.19+j0.39 ohm pri/km"', '"1+j2 ohm"', "pri is missing"),
    (FEEDER, '"0.19+j0.39 ohm pri/km"', '"1+j2 ohm sec"', "primary value"),
    (FEEDER, '"0.19+j0.39 ohm pri/km"', '"1+j2"', "unit is missing"),
    (FEEDER, '"0.19+j0.39 ohm pri/km"', '"-1+j2 ohm pri"', "resistance is negative"),
    (FEEDER, '"0.19+j0.39 ohm pri/km"', '"0 ohm pri"', "out of range"),
    (FEEDER, '"0.19+j0.39 ohm pri/km"', '"j1e999 ohm pri"', "out of range"),
    (FEEDER, '"0.19+j0.39 ohm pri/km"', '"j0.8 pu"', "no base is given"),
    (FEEDER, '"0.19+j0.39 ohm pri/km"', '"j2 ohm pri @ 80 deg"', "both j and an angle"),
    (FEEDER, '"0.19+j0.39 ohm pri/km"', '"j2 ohm/yard"', "not a length"),
    (FEEDER, '"2200 MVA"', '"4000 MVA"', "under 1.5 times"),
    (FEEDER, '"1.03 pu"', '"103 pu"', "out of range"),
    (FEEDER, '"Dyn1"', '"Dyn0"', "use one of 1, 3, 5"),
    (FEEDER, '"Dyn1"', '"Dyn"', "clock number is missing"),
    (FEEDER, "# grounding = { main", "grounding = { supply", "brings out no neutral"),
    (FEEDER, '# grounding = { main = "20 ohm pri"', 'grounding = { main = "resonant"', "no capacitance"),
    (FEEDER, "power_factor = 0.95", "powerfactor = 0.95", 'did you mean "power_factor"'),
    (FEEDER, 'bus = "main"', 'bus = "far"', "trunk does not end at"),
    (FEEDER, '"4.5 km"', '"6.5 km"', "beyond the end"),
    (FEEDER, '"10 %"', "0.1", "unit is missing"),
    (FEEDER, 'type = "BC"', 'type = "BB"', "not a fault type"),
    (FEEDER, 'side = "far"', 'side = "main"', "not a side"),
    (FEEDER, '["broken"]', '["brocken"]', 'did you mean "broken"'),
    (FEEDER, 'resistance = "10 ohm pri"', 'za = "10 ohm pri"', "this path is open"),
    (DOUBLE, '["236 kV", "18 kV"]', '["136 kV", "18 kV"]', "does not suit bus west"),
    (DOUBLE, '"8 % on 400 MVA"', '"80 % on 100 MVA"', "check the MVA base"),
    (DOUBLE, '"0.47+j1.45 ohm pri/mi"', '"0.47+j14.5 ohm pri/mi"', "not less than"),
    (DOUBLE, '"14.5 nF/mi"', '"14.5 uF/mi"', "wavelength"),
    (DOUBLE, 'z0m = "0.47', 'direction = "opposite"\nz0m = "0.47', "contradicts"),
]


@pytest.mark.parametrize(("text", "old", "new", "cause"), MISTAKES, ids=[each[2] for each in MISTAKES])
def test_a_mistake_is_named_at_its_line(tmp_path, text, old, new, cause):
    number = text[: text.index(old)].count("\n") + 1
    with pytest.raises(InputError, match=rf"net\.toml:{number}: .*{re.escape(cause)}"):
        load(tmp_path, text.replace(old, new, 1))


def test_banks_that_cannot_be_paralleled(tmp_path):
    second = '[transformers.T2]\nbuses = ["supply", "main"]\nvector_group = "Dyn11"\nz = "j9 % on 20 MVA"'
    with pytest.raises(InputError, match=r"T2: two paths reach bus main 60 deg apart"):
        load(tmp_path, FEEDER + second)


def test_a_fault_at_a_break_must_say_which_side(tmp_path):
    with pytest.raises(InputError, match=r'faults.fallen: .*side = "middle" or side = "far"'):
        load(tmp_path, FEEDER.replace('side = "far"', ""))


def test_calls_from_python_are_checked():
    net = load_network(EXAMPLES / "feeder-network.toml")
    with pytest.raises(ValueError, match="cannot open at a bus") as caught:
        net.check(Fault(at="main", type="A open"))
    assert caught.value.key == ("at",)
    for call, cause in [
        (lambda: solve(net, Fault(at="trunk", type="AG")), "where on trunk"),
        (lambda: solve(net, [Fault(at="far", type="AG")] * 31), "more than 30"),
        (lambda: solve(net, open_poles={"feeder": "AN"}), "not poles"),
        (lambda: solve(net).relay("feder"), 'did you mean "feeder"'),
        (lambda: solve(net).terminal("T1", "far"), "does not end at"),
        (
            lambda: build_network({"system": {"frequency": "50 Hz"}, "buses": {"7": "1 kV"}}),
            "network: buses.7",
        ),
    ]:
        with pytest.raises(InputError, match=cause):
            call()


def test_manual_names_every_key():
    schema = NetworkFile.model_json_schema()
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table["properties"]}
    assert {key for key in keys if not re.search(rf"`\[?{key}\b", MANUAL)} == set()


def test_manual_examples_run(tmp_path, monkeypatch):
    load(tmp_path, re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1])
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], names)
    near(names["seen"].impedances["AG"], 0.6 * 12 * (0.19 + 0.39j))
