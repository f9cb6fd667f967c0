"""Reads: from tables to domain records."""
