"""Measurements of the product. Each module with a `run(data)` is one benchmark."""
