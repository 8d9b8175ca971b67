"""Imputes covariates and earlier outcomes, given the parameters. Each such value changes psi."""
