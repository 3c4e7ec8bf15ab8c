"""The data model: events, queries, answers, settings, rules, datasets and state."""
