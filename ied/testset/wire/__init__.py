"""The test set on a process bus: Sampled Values out, and the relay's GOOSE back."""

from ied.testset.wire.run import WireRun

__all__ = ["WireRun"]
