"""What gridkeeper keeps in a workspace: tables, the stage cache, runs and the published results."""
