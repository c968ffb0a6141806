"""The published format: the records of days, STAC, and reading a destination."""
