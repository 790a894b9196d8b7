"""Starter files, and a first run to watch."""
