"""A made-up market, dated around today. It is loaded as any other files are."""
