"""Finds the posterior of the parameters: the engines, the sampling loop and its moves, the mode and the MLE."""
