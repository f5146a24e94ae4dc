"""Table declarations, a module per subject. A table declared in any module here is registered."""
