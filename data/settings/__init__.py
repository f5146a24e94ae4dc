"""The settings in `gridkeeper.toml`, a module per subject. A field's docstring is its entry in the manual."""
