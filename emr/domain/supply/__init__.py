"""Suppliers' rules: their BM Units, and EII exemptions (WP25 2.1 to 2.7)."""
