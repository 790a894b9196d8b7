"""Quantities with units, and the reading and checking of the settings and device files."""
