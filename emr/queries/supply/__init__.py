"""Suppliers' BM Units, EII Certificates and exemptions."""
