"""`alaam init --from`: a first config for a user's own files."""
