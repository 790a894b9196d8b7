"""COMTRADE (IEEE C37.111, IEC 60255-24) files, as recorders really write them."""

from ied.records.comtrade.reader import read_record
from ied.records.comtrade.writer import write_record

__all__ = ["read_record", "write_record"]
