"""Changes that a person asks for: form entries, corrections and their approval."""
