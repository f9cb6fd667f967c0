"""From bytes to typed cells, whatever the kind of file."""
