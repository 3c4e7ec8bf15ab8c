"""Reading and writing networks as files."""
