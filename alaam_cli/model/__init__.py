"""The model: terms as one polynomial, with conditioning, missingness and a prior."""
