"""psi and its derivatives, component by component."""
