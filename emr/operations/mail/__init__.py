"""Sending notices, and what an operator does to them."""
