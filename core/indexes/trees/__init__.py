"""Resident influence trees: growing, storing and repairing them."""
