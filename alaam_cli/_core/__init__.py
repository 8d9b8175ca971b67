"""Compiled kernels: arrays in, arrays out. They see a polynomial and know no term by name."""
