"""From named columns and arrays to channels."""
