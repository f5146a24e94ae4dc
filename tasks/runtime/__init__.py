"""What all stages share: their declaration, their context, their order and their cache."""
