"""A result for people to read: its facts, tables, charts and HTML page."""
