library(testthat)
library(alaam)

test_check("alaam")
