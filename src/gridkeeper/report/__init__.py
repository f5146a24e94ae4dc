"""A run's results in words, tables and charts."""
