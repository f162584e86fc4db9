"""What the API takes and gives. The library, the store and the client share these models."""
