"""The commands that need no running relay."""

import json
from pathlib import Path

import comtrade
import pytest

from ied.demo.starter import APPLICATIONS, write_starter
from live import ied, objects


@pytest.fixture
def feeder(tmp_path):
    return write_starter("feeder", tmp_path)


@pytest.mark.parametrize(("application", "targets"), [("feeder", {"50P", "50G"}), ("breaker", {"BF"})])
def test_starter_files_check_clean_and_trip_on_their_fault(tmp_path, application, targets):
    assert application in APPLICATIONS
    (files,) = objects("init", application, tmp_path / "new")
    assert objects("check", files["settings"], files["device"])[0]["warnings"] == []
    (answer,) = objects("replay", files["settings"], files["record"])
    assert set(answer["targets"]) == targets and answer["warnings"] == []
    (fault,) = answer["faults"]
    assert fault["type"] == "AG" and 0 < answer["trip_s"] - fault["inception_s"] < 0.05
    assert ied("test", tmp_path / "new" / f"{application}-plan.toml").returncode == 0
    assert answer["changes"] == sorted(answer["changes"], key=lambda change: change["t_s"])


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "device.toml").write_text("mine")
    done = ied("init", "feeder", cwd=tmp_path)
    assert done.returncode == 2 and "exists already" in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert 'did you mean "feeder"' in ied("init", "feder", cwd=tmp_path).stderr


def test_a_bad_record_does_not_stop_the_others(feeder):
    settings, _, record = feeder
    done = ied("replay", settings, "absent.cfg", record, "--json")
    bad, good = map(json.loads, done.stdout.splitlines())
    assert done.returncode == 2 and bad["record"] == "absent.cfg" and "error" in bad
    assert good["record"] == str(record) and good["tripped"]


def test_values_and_map_change_what_the_relay_sees(feeder):
    settings, _, record = feeder
    rotated = ("--map", "IA=IB", "--map", "IB=IC", "--map", "IC=IA", *(f"--map=V{p}=none" for p in "ABC"))
    assert objects("replay", settings, record, *rotated)[0]["faults"][0]["type"] == "CG"
    assert objects("replay", settings, record, "--values", "secondary")[0]["trip_s"] < 0.1
    swapped = objects("replay", settings, record, "--map", "VB=VC", "--map", "VC=VB")[0]
    assert any("rotation" in warning for warning in swapped["warnings"])


def test_out_writes_a_report_and_a_record_that_replays_alike(feeder, tmp_path):
    settings, _, record = feeder
    first, second = objects("replay", settings, record, record, "--out", tmp_path)
    assert first["report"] != second["report"] and "Feeder 1" in Path(first["report"]).read_text()
    assert comtrade.load(first["event"]).analog_channel_ids == ["IA", "IB", "IC", "VA", "VB", "VC"]
    (again,) = objects("replay", settings, first["event"])
    assert [(c["bit"], c["state"]) for c in again["changes"]] == [
        (c["bit"], c["state"]) for c in first["changes"]
    ]
    assert again["trip_s"] == pytest.approx(first["trip_s"], abs=1 / 4800)


def test_people_get_a_verdict_and_a_table(feeder):
    text = ied("replay", feeder[0], feeder[2]).stdout
    assert "TRIP at 2.0" in text and "51P.pickup" in text and "AG" in text
    assert "3I0" in ied("check", feeder[0], "--points").stdout
    assert "Nothing is stored yet" in ied("events", feeder[1]).stdout


def test_another_systems_vt_setting_is_named_and_spoils_no_fault_summary(feeder):
    settings, _, record = feeder
    settings.write_text(settings.read_text().replace("13800:120", "138:120"))
    (answer,) = objects("replay", settings, record)
    assert [(fault["type"], round(fault["inception_s"], 1)) for fault in answer["faults"]] == [("AG", 2.0)]
    assert any("voltages.bus reads 10" in warning for warning in answer["warnings"])
