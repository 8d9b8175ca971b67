"""Theta: the sampling loop, its moves, the mode and the MLE."""
