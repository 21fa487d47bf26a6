"""What `solve` and `verify` return, and how a reader is shown it."""
