"""Resident RR sets and walks: growing, storing and repairing them."""
