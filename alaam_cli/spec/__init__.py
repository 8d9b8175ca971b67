"""A config as typed, frozen values. Each key's default is written here, and nowhere else."""
