"""Whether a model can be estimated, and whether its draws can be trusted."""
