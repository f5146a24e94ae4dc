"""A module or package per stage: read tables, call a model, write tables. A `Stage` declared here is registered."""
