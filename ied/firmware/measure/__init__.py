"""Screening, resampling, phasors and frequency."""
