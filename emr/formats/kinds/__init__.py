"""A module for each family of input, and the registry that lists them."""
