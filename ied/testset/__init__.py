"""Injection: test plans, commissioning, and their reports."""
