"""CfD Generators' rules (WP25 2.9 to 2.11)."""
