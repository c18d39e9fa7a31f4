run <- function(code) {
  withr::local_dir(withr::local_tempdir())
  variables <- list2env(list(interactive = function() TRUE), parent = globalenv())
  capture.output(source(exprs = code, local = variables, print.eval = TRUE))
}

test_that("the manual's examples run", {
  page <- test_path("..", "..", "..", "docs", "r.md")
  skip_if_not(file.exists(page), "the manual is in the repository")
  text <- paste(readLines(page, encoding = "UTF-8"), collapse = "\n")
  blocks <- regmatches(text, gregexpr("(?s)(?<=```r\n).*?(?=\n```)", text, perl = TRUE))[[1]]
  expect_gt(length(blocks), 5)
  expect_no_warning(run(parse(text = blocks)))
})

test_that("the help pages' examples run", {
  pages <- tools::Rd_db("simest")
  for (name in setdiff(names(pages), "simest-package.Rd")) {
    file <- withr::local_tempfile()
    tools::Rd2ex(pages[[name]], file)
    expect_no_warning(run(parse(file)))
  }
})

test_that("nothing that R attaches is masked", {
  usual <- c("base", "stats", "utils", "graphics", "grDevices", "methods")
  taken <- unlist(lapply(usual, getNamespaceExports))
  expect_identical(intersect(getNamespaceExports("simest"), taken), character())
})

test_that("the package asks for the source that it carries, and never for a name", {
  asked <- Filter(function(one) one$requested_from == "simest", reticulate::py_require()$history)
  expect_true(file.exists(file.path(asked[[1]]$packages, "scenarios", "quick.toml")))
})

test_that("a Python without simest gets one message that says what to do", {
  skip_on_os("windows")
  bare <- withr::local_tempdir()
  system2(reticulate::py_exe(), c("-m", "venv", "--without-pip", shQuote(bare)))
  withr::local_dir(bare)
  withr::local_envvar(RETICULATE_PYTHON = file.path(bare, "bin", "python"), PYTHONPATH = NA)
  said <- in_new_session(cat(tryCatch(simest::list_shipped(), simest_error = conditionMessage)))
  expect_match(said, "No module named 'simest'.*pip install.*MANAGED_VENV")
})
