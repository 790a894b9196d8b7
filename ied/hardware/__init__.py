"""Converters, pins and the process bus: opening them, and judging their health."""
