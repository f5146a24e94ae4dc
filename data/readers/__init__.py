"""File formats. A `Reader` declared in any module here is registered."""
