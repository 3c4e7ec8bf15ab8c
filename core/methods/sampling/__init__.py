"""The classic methods that draw their own cascades for each query."""
