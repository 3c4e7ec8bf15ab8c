"""Methods that look at the shape of the graph alone: degrees, cores and shortest paths."""
