"""The joint chain, which updates the gaps and the parameters in turn."""
