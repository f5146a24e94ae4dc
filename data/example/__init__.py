"""A synthetic utility from a seeded generator. A `Part` declared in any module here is written with it."""
