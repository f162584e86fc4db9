"""A result as a page. Importing this package loads neither matplotlib nor Jinja."""
