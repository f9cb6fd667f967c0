"""Whole processes, each timed beside its baseline in the same run. See docs/speed.md."""
