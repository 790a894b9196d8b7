"""What an SCD file says is sent, and to which of a relay's inputs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from xml.etree.ElementTree import Element

from ied.errors import InputError
from ied.scl.reading import read_scl

_DEEPEST, _MOST_SIGNALS = 8, 5000  # types can refer to each other in a ring


@dataclass(frozen=True)
class Signal:
    reference: str  # BAY2PROT/PTRC1.Tr.general
    place: tuple[int, ...]  # in its data set, from 1
    basic_type: str
    node_class: str


@dataclass(frozen=True)
class Block:
    """A GOOSE or Sampled Values control block."""

    ied: str
    node: str  # BAY2PROT/LLN0
    control: Element
    data_set: Element | None
    access: Element | None  # its entry under Communication

    @property
    def name(self) -> str:
        return self.control.get("name", "")

    @property
    def is_goose(self) -> bool:
        return self.control.tag == "GSEControl"

    def address(self, kind: str) -> str | None:
        found = None if self.access is None else self.access.find(f"Address/P[@type='{kind}']")
        return None if found is None else (found.text or "").strip() or None

    def __str__(self) -> str:
        return f"{self.node}.{self.name}"


def _node_name(element: Element, instance: str = "inst") -> str:
    return element.get("prefix", "") + element.get("lnClass", "") + element.get(instance, "")


class Station:
    def __init__(self, path: Path) -> None:
        self.path, root = path, read_scl(path)
        self.ieds = {ied.get("name", ""): ied for ied in root.iterfind("IED")}
        self._types = {(each.tag, each.get("id")): each for each in root.iterfind("DataTypeTemplates/*")}
        access = {
            (point.get("iedName"), each.tag, each.get("ldInst"), each.get("cbName")): each
            for point in root.iterfind("Communication/SubNetwork/ConnectedAP")
            for each in point
        }
        self._domains: dict[tuple[str, str], str] = {}
        self._nodes: dict[str, Element] = {}
        self.blocks: list[Block] = []
        for name, ied in self.ieds.items():
            for device in ied.iterfind("AccessPoint/Server/LDevice"):
                instance = device.get("inst", "")
                domain = self._domains[name, instance] = device.get("ldName") or name + instance
                self._nodes |= {f"{domain}/{_node_name(each)}": each for each in device}
                sets = {each.get("name"): each for each in device.iterfind("LN0/DataSet")}
                for tag, entry in (("GSEControl", "GSE"), ("SampledValueControl", "SMV")):
                    self.blocks += [
                        Block(
                            name,
                            f"{domain}/LLN0",
                            each,
                            sets.get(each.get("datSet")),
                            access.get((name, entry, instance, each.get("name"))),
                        )
                        for each in device.iterfind(f"LN0/{tag}")
                        if each.get("type") != "GSSE"
                    ]

    def error(self, block: Block, message: str) -> InputError:
        return InputError(f"{self.path}: {block}: {message}")

    def number(self, block: Block, what: str, text: str | None, base: int = 10) -> int:
        if not re.fullmatch(r"[0-9A-Fa-f]{1,4}" if base == 16 else r"[0-9]{1,10}", (text or "").strip()):
            found = f'"{text[:40]}" is not a valid' if text else "it has no"
            raise self.error(block, f"{found} {what}; set that in the system's tool, and export again")
        return int(text or "", base)

    def _reference(self, ied: str, pointer: Element) -> str:
        """Of an FCDA or an ExtRef."""
        instance = pointer.get("ldInst", "")
        node = f"{self._domains.get((ied, instance), ied + instance)}/{_node_name(pointer, 'lnInst')}"
        return ".".join(filter(None, (node, pointer.get("doName"), pointer.get("daName"))))

    def description(self, reference: str) -> str | None:
        """Of a data object."""
        node, _, name = reference.partition(".")
        objects = self._nodes[node].iterfind("DOI") if node in self._nodes else []
        return next((each.get("desc") for each in objects if each.get("name") == name), None)

    def bindings(self, ied: str) -> Iterator[tuple[str, str, str | None]]:
        """Each input that the system's tool has bound: its name, its signal, and any control block named."""
        for each in self.ieds[ied].iterfind(".//Inputs/ExtRef"):
            if each.get("intAddr") and each.get("iedName") and each.get("doName"):
                reference = self._reference(each.get("iedName", ""), each)
                yield each.get("intAddr", ""), reference, each.get("srcCBName")

    def signals(self, block: Block) -> list[Signal]:
        """Every attribute in its data set, in the order of the frame."""
        found: list[Signal] = []
        entries = [] if block.data_set is None else block.data_set.findall("FCDA")
        for number, entry in enumerate(entries, 1):
            reference = self._reference(block.ied, entry)
            node, *names = reference.split(".")
            member = self._nodes.get(node)
            for name in names:
                member = next((each for each in self._members(member) if each.get("name") == name), None)
            if member is None or not names:
                raise self.error(block, f"its member {reference} is not defined; export the whole SCD file")
            leaves = self._leaves(member, entry.get("fc", ""), reference, (number,))
            found += (Signal(*leaf, entry.get("lnClass", "")) for leaf in islice(leaves, _MOST_SIGNALS))
            if len(found) >= _MOST_SIGNALS:
                raise self.error(block, "its data set is too large for a frame; check its types")
        return found

    def _members(self, parent: Element | None) -> list[Element]:
        if parent is None:
            return []
        kind = {"LN": "LNodeType", "LN0": "LNodeType", "DO": "DOType", "SDO": "DOType"}.get(
            parent.tag, "DAType"
        )
        definition = self._types.get((kind, parent.get("lnType") or parent.get("type")))
        return [] if definition is None else [e for e in definition if e.tag in ("DO", "SDO", "DA", "BDA")]

    def _leaves(
        self, member: Element, constraint: str, reference: str, place: tuple[int, ...]
    ) -> Iterator[tuple[str, tuple[int, ...], str]]:
        """A structure on the wire has only the members with the entry's functional constraint."""
        if member.get("fc", constraint) != constraint:
            return
        if member.get("count", "0") != "0" or len(place) > _DEEPEST:
            yield reference, place, "array"
        elif (basic_type := member.get("bType", "Struct")) != "Struct":
            yield reference, place, basic_type
        else:
            number = 1
            for each in self._members(member):
                leaf = None
                for leaf in self._leaves(
                    each, constraint, f"{reference}.{each.get('name')}", (*place, number)
                ):
                    yield leaf
                number += leaf is not None
