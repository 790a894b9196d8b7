"""Sampled Values in a pcap or pcapng capture."""

from ied.records.capture.container import is_capture
from ied.records.capture.reader import Capture, read_capture

__all__ = ["Capture", "is_capture", "read_capture"]
