"""Readings, losses, CVA rules and shared meters, and the volumes that they give."""
