"""The operators' pages. Each view parses its request, calls one operation and shows the result."""
