"""Users, their tokens and authenticators, and the record of changes to them."""
