"""From a term as it is written to its statistic: the catalogue, and the readers of factors and products."""
