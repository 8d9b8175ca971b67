"""What a model assumes beside its terms: the prior, the groups, why outcomes are missing, and which are held."""
