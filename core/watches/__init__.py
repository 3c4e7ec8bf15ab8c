"""Standing queries, and when to replace their seeds."""
