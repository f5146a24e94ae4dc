"""Table contracts, settings, readers, the store and the example. No mathematics lives here."""
