"""What a shard holds, and the steps through which coordination reaches it."""
