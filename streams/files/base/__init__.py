"""What all stages of reading share: options, tables, schemas and results."""
