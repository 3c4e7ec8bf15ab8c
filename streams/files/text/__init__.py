"""From text to rows: separators, quoting, titles and headers."""
