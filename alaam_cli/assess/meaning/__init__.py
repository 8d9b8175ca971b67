"""What a fit means: effects, scenarios, prediction and degeneracy."""
