"""From the user's files to validated Parquet. `pipeline` runs the steps, each of which is a package here."""
