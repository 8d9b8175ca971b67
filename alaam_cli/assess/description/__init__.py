"""What a study's data are like, before any model: the measures of a descriptive table."""
