"""Aggregation Rules for Great Britain's Electricity Market Reform."""

__version__ = "0.1.0"
