"""The selection methods and their registry."""
