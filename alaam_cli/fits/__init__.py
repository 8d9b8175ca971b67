"""A run as commands use it: one interface for a single, a combined and an imputed fit."""
