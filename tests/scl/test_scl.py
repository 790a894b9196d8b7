"""`ied scl`. The published schema and an independent reader judge the ICD file."""

import tomllib
from importlib import resources
from pathlib import Path

import pytest
from lxml import etree
from open61850 import scl as peer

import injection
from ied.errors import InputError
from ied.scl.filling import Filling
from ied.scl.station import Station
from ied.settings.document import Document
from live import ied, objects

SETTINGS = (
    injection.WIRING.replace("{hz}", "50").replace("format = 1", 'format = 1\nname = "<Bay> & \\"1\\""')
    + "[inputs]\nBLOCK = {}\n52B = {}\n[logic]\nTRIP = \"IA > '1 kA pri' AND NOT BLOCK\"\n"
)
DEVICE = """format = 1
[source]
type = "sampled_values"
interface = "eth0"   # the process bus
[source.streams.example]
sv_id = "example"

[goose]
interface = "eth1"
ied_name = "BAY1"

[goose.publish.Trips]
bits = ["TRIP", "RELAY.alarm"]
appid = 0x8001   # a trip
vlan = 17

[unwired]
BLOCK = false
52B = false
"""
SAMPLES = [("TCTR", n, "Amp") for n in range(1, 5)] + [("TVTR", n, "Vol") for n in range(1, 5)]
OTHERS = f"""<IED name="BAY2"><AccessPoint name="P"><Server><Authentication/><LDevice inst="LD">
<LN0 lnClass="LLN0" inst="" lnType="none">
<DataSet name="States">
<FCDA ldInst="LD" lnClass="XCBR" lnInst="1" doName="Pos" daName="q" fc="ST"/>
<FCDA ldInst="LD" lnClass="XCBR" lnInst="1" doName="Pos" daName="stVal" fc="ST"/>
<FCDA ldInst="LD" prefix="Ph" lnClass="PTOC" lnInst="1" doName="Str" fc="ST"/></DataSet>
<DataSet name="Samples">
{"".join(f'<FCDA ldInst="LD" lnClass="{c}" lnInst="{n}" doName="{d}" fc="MX"/>' for c, n, d in SAMPLES)}
</DataSet>
<GSEControl name="Go" datSet="States" confRev="10001" appID="b2"/>
<SampledValueControl name="Sv" datSet="Samples" confRev="1" smvID="MU01" smpRate="256" nofASDU="8"/></LN0>
<LN lnClass="XCBR" inst="1" lnType="cb" desc="Выключатель"/>
<LN prefix="Ph" lnClass="PTOC" inst="1" lnType="oc"/>
{"".join(f'<LN lnClass="{c}" inst="{n}" lnType="it"/>' for c, n, _ in SAMPLES)}
</LDevice></Server></AccessPoint></IED>
<DataTypeTemplates>
<LNodeType id="cb"><DO name="Pos" type="dpc"/></LNodeType>
<LNodeType id="oc"><DO name="Str" type="acd"/></LNodeType>
<LNodeType id="it"><DO name="Amp" type="sav"/><DO name="Vol" type="sav"/></LNodeType>
<DOType id="dpc"><DA name="stVal" bType="Dbpos" fc="ST"/><DA name="q" bType="Quality" fc="ST"/></DOType>
<DOType id="acd"><DA name="d" bType="VisString255" fc="DC"/><DA name="general" bType="BOOLEAN" fc="ST"/>
<DA name="dirGeneral" bType="Enum" fc="ST"/><DA name="phsA" bType="BOOLEAN" fc="ST"/>
<DA name="q" bType="Quality" fc="ST"/></DOType>
<DOType id="sav"><DA name="instMag" bType="Struct" type="av" fc="MX"/><DA name="q" bType="Quality" fc="MX"/>
<DA name="sVC" bType="Struct" type="av" fc="CF"/></DOType>
<DAType id="av"><BDA name="i" bType="INT32"/></DAType>"""
ADDRESSES = """<ConnectedAP iedName="BAY2" apName="P">
<GSE ldInst="LD" cbName="Go"><Address><P type="MAC-Address">01-0C-CD-01-00-10</P>
<P type="APPID">0010</P></Address></GSE>
<SMV ldInst="LD" cbName="Sv"><Address><P type="APPID">4000</P></Address></SMV></ConnectedAP></SubNetwork>"""
BOUND = {
    "BLOCK": 'prefix="Ph" lnClass="PTOC" lnInst="1" doName="Str" daName="phsA"',
    **{f"I{p}": f'lnClass="TCTR" lnInst="{n}" doName="Amp"' for n, p in enumerate("ACB", 1)},
    **{f"V{p}": f'lnClass="TVTR" lnInst="{n}" doName="Vol"' for n, p in enumerate("ABC", 1)},
}


@pytest.fixture(scope="module")
def icd(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scl")
    (folder / "bay.toml").write_text(SETTINGS)
    (folder / "device.toml").write_text(DEVICE)
    assert "no MMS server" in ied("scl", "bay.toml", "device.toml", cwd=folder).stdout
    return folder / "bay.icd"


@pytest.fixture
def scd(icd):
    """What a system's tool makes of it: named, given another APPID, bound, and beside another IED."""
    text = icd.read_text().replace("TEMPLATE", "BAY1").replace(">8001<", ">8020<")
    for name, source in BOUND.items():
        text = text.replace(f'intAddr="{name}"', f'intAddr="{name}" iedName="BAY2" ldInst="LD" {source}')
    return text.replace("<DataTypeTemplates>", OTHERS).replace("</SubNetwork>", ADDRESSES)


def fill(folder, scd, mapping=None, device=DEVICE, encoding="utf-8"):
    (folder / "station.scd").write_text(scd, encoding=encoding)
    relay = injection.relay(SETTINGS, wiring="")
    return Filling(relay, Document(device, "device.toml"), Station(folder / "station.scd"), mapping or {})


def test_the_icd_file_meets_the_schema_and_a_peer_reads_it(icd):
    schema = etree.XMLSchema(file=str(resources.files("scl_loader") / "resources/SCL_Schema/SCL.xsd"))
    tree = etree.parse(icd)
    schema.assertValid(tree)
    assert tree.find("{*}IED").get("desc").startswith('<Bay> & "1". There is no MMS server')
    (read,) = peer.load_ieds(icd)
    (block,), (data_set,) = read.goose_controls, read.data_sets
    assert (read.name, block.domain, block.name, block.go_id) == (
        "TEMPLATE",
        "TEMPLATEPROT",
        "Trips",
        "BAY1_Trips",
    )
    address = block.address
    assert (address.app_id, address.vlan_id, address.vlan_priority, address.max_time_ms) == (
        0x8001,
        17,
        4,
        1000,
    )
    members = [(member.do_name, member.da_name) for member in data_set.members]
    assert members == [("Ind1", "stVal"), ("Ind1", "q"), ("Ind2", "stVal"), ("Ind2", "q")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1251"])
def test_bound_inputs_become_subscriptions_and_streams(tmp_path, scd, encoding):
    filling = fill(tmp_path, scd, {"52B": "BAY2LD/XCBR1.Pos@open"}, encoding=encoding)
    device = tomllib.loads(filling.text)
    assert device["goose"]["subscribe"] == {
        "BAY2_Go": {
            "control_block": "BAY2LD/LLN0$GO$Go",
            "appid": 16,
            "destination": "01-0C-CD-01-00-10",
            "conf_rev": 10001,
            "data_set": "BAY2LD/LLN0$States",
            "entries": 3,
            "inputs": {
                "BLOCK": {"entry": [3, 3], "quality": [3, 4]},
                "52B": {"entry": 2, "quality": 1, "position": "open"},
            },
        }
    }
    (stream,) = device["source"]["streams"].values()
    assert (stream["sv_id"], stream["appid"], device["source"]["rate"]) == ("MU01", 0x4000, "12800 Hz")
    assert (stream["currents"], stream["voltages"]) == (["IA", "IC", "IB", ""], ["VA", "VB", "VC", ""])
    assert device["goose"]["publish"]["Trips"]["appid"] == 0x8020 and not device["unwired"]
    assert "# the process bus" in filling.text and "# a trip" in filling.text
    assert not fill(tmp_path, scd, device=filling.text).changes


def test_a_file_of_dotted_keys_gets_the_same_streams(tmp_path, scd):
    keys = ('type = "sampled_values"', 'streams.a.sv_id = "x"', 'interface = "eth0"')
    device = "format = 1\n" + "".join(f"source.{key}\n" for key in keys) + DEVICE[DEVICE.index("[goose]") :]
    dotted, plain = (tomllib.loads(fill(tmp_path, scd, device=each).text) for each in (device, DEVICE))
    assert dotted == plain


def test_a_new_revision_does_not_vouch_for_an_input_that_nothing_binds(tmp_path, scd):
    device = fill(tmp_path, scd, {"52B": "BAY2LD/XCBR1.Pos@open"}).text
    with pytest.raises(InputError, match="data set has changed, and 52B is not bound"):
        fill(tmp_path, scd.replace("10001", "10002"), device=device)


@pytest.mark.parametrize(
    ("old", "new", "mapping", "message"),
    [
        ("", "", {"52B": "BAY2LD/XCBR1.Pos"}, "double point.*@closed or @open"),
        ("", "", {"BLOCK": "BAY2LD/PhPTOC1.Str"}, "several values"),
        ("", "", {"BLOCK": "BAY2LD/PhPTOC1.Str.genral"}, 'did you mean "BAY2LD/PhPTOC1.Str.general"'),
        ("", "", {"IA": "BAY2LD/TVTR4.Vol"}, "is no current"),
        ("", "", {"IA": "BAY2LD/TCTR2.Amp"}, "feeds IA and IC"),
        ('<P type="APPID">0010</P>', "", {}, "BAY2LD/LLN0.Go: it has no APPID"),
        ('desc="TRIP"', 'desc="BLOCK"', {}, "not the one that this relay sends"),
        ('intAddr="VC" iedName="BAY2"', 'intAddr="VC"', {}, "no stream is bound to VC"),
        ("</SCL>", "", {}, "not well-formed"),
        ("<SCL ", '<!DOCTYPE a [<!ENTITY b "c">]><SCL ', {}, "DOCTYPE"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(tmp_path, scd, old, new, mapping, message):
    with pytest.raises(InputError, match=message):
        fill(tmp_path, scd.replace(old, new), mapping)


def test_the_device_file_changes_only_on_request_and_then_passes_the_check(tmp_path, icd, scd):
    files = [icd.with_name("bay.toml"), tmp_path / "device.toml"]
    files[1].write_text(DEVICE)
    (tmp_path / "station.scd").write_text(scd, encoding="utf-8")
    command = ["scl", *files, "--scd", tmp_path / "station.scd"]
    assert "+appid = 0x8020" in ied(*command).stdout and files[1].read_text() == DEVICE
    assert objects(*command, "--write")[0]["bound"]["BLOCK"] == "BAY2LD/PhPTOC1.Str.phsA"
    assert Path(f"{files[1]}.old").read_text() == DEVICE != files[1].read_text()
    assert objects("check", *files)[0]["ok"]
