"""From the records of any topic to events: formats, envelopes, and rows with their own fields."""
