"""Test plans: what to inject, and what to expect. See docs/test-plans.md."""

from ied.testset.plan.plan import Plan, load_plan

__all__ = ["Plan", "load_plan"]
