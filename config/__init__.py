"""Starter settings and device files, installed as ied.config."""
