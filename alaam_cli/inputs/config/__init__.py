"""The config: its schema, its validation and its overrides."""
