"""What parties send in, and what people then do to each case."""
