"""Keeping the work queue up to date, with the cases that wait in it."""
