"""Shared SVA meters: from one reading to each Supplier's share (BSCP550, CP1369)."""
