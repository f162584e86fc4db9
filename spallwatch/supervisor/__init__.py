"""`spallwatch serve`: one process that keeps the API, the workers and their store running."""
