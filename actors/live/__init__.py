"""The live engine: kept in step with the store, and shared by events and queries."""
