"""Watches in the coordinator: kept, looked at and announced."""
