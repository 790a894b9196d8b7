"""COMTRADE files, the event store and fault summaries."""
