"""The flags, each defined once."""
