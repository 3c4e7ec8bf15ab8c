"""Growing entries whose members lie on several shards."""
