"""The industry's rules: pure functions, with no Django, no I/O and no clock."""
