"""Each suite has `measure()`, which prints its figures and yields its targets."""
