"""Putting a document in or out of force, and storing the rules and notices that follow."""
