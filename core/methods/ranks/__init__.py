"""Methods that rank users by scores passed along ties."""
