"""From rows and metered data to volumes, with their losses."""
