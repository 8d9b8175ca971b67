"""Effects on the probability scale: of one node's value in a column, and of one contact's outcome."""

CAVEAT = "These effects are the model's. They are causal only if there is no selection or confounding."
