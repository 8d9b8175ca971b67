"""What a fit means: effects, scenarios, prediction and degeneracy."""

CAVEAT = "These effects are the model's. They are causal only if there is no selection or confounding."
