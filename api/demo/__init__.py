"""Private: a generated city, and the tour that `seedstream demo` gives of it."""
