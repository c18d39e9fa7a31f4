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
  source <- sub("[posterior,cluster]", "", asked[[1]]$packages, fixed = TRUE)
  expect_true(file.exists(file.path(source, "scenarios", "quick.toml")))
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

test_that("a Python without an extra is told how to add it to that Python", {
  said <- in_new_session({
    reticulate::py_run_string("import sys; sys.modules.update(distributed=None)")
    cat(tryCatch(simest::run_study("quick", scheduler = "tcp://127.0.0.1:1"), simest_error = conditionMessage))
  })
  advice <- paste0(".*", basename(reticulate::py_exe()), "' -m pip install '[^']+\\[posterior,cluster\\]'")
  expect_match(said, paste0("needs dask", advice))
})

test_that("remotes does not take an updated clone to be installed already", {
  # install_local() skips a package whose RemoteSha, or failing that its version, is the clone's version.
  described <- utils::packageDescription("simest")
  expect_false(c(described$RemoteSha, described$Version)[1] == described$Version)
})

test_that("the citation has the works of CITATION.cff", {
  expect_no_warning(cited <- utils::citation("simest"))
  expect_identical(unlist(cited$year)[-1], c("2023", "2003"))
  file <- test_path("..", "..", "..", "CITATION.cff")
  skip_if_not(file.exists(file), "it is in the repository")
  listed <- paste(trimws(readLines(file, encoding = "UTF-8")), collapse = " ")
  for (title in cited$title) expect_match(listed, gsub("[{}]", "", title), fixed = TRUE)
})
