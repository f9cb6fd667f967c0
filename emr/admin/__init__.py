"""The operators' pages: translate, call, present."""
