"""Extracts, volumes and templates, as CSV or as workbooks."""
