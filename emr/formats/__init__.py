"""Bytes to domain records and back. No Django."""
