"""The likelihood and its gradient.

The hard part is psi, which is summed exactly or simulated, one component at a time.
"""
