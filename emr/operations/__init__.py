"""Writes, each in its own transaction. Every way in calls these."""
