"""Choosing seeds from an index, and scoring them."""
