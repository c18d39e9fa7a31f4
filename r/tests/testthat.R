library(testthat)
library(simest)

test_check("simest")
