"""What every route shares: keys, middleware, queries and errors."""
