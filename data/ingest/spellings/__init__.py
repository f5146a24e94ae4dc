"""How people write words, numbers, dates and units. Nothing here knows of a file, a table or a setting."""
