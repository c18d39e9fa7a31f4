# Made when first used, and shared by every file.
delayedAssign("catalogue", simulate_catalogue("delta", seed = 1))
delayedAssign("fit", fit_model(catalogue))

withr::local_pdf(NULL, .local_envir = teardown_env())

# The command line of the same Python, as the judge of every number.
command <- function(...) {
  output <- system2(reticulate::py_exe(), shQuote(c("-m", "simest", ...)), TRUE, FALSE)
  stopifnot(is.null(attr(output, "status")))
  output
}

command_json <- function(...) jsonlite::fromJSON(paste(command(..., "--json"), collapse = ""))

saved <- function(catalogue) write_catalogue(catalogue, tempfile(fileext = ".csv"))

expect_bad_input <- function(code, pattern) {
  error <- expect_error(code, pattern, class = "simest_input_error")
  expect_no_match(conditionMessage(error), "Traceback|py_last_error|DataFrame|--[a-z]")
  invisible(error)
}

# The limits of the last plot's axes hold these values.
expect_drawn <- function(x, y) {
  limits <- par("usr")
  expect_true(all(x >= limits[1] & x <= limits[2], y >= limits[3] & y <= limits[4], na.rm = TRUE))
}

# What another R session prints. A crash there is an error here.
in_new_session <- function(code) {
  script <- withr::local_tempfile(lines = deparse(substitute(code)))
  withr::local_envvar(R_SESSION_INITIALIZED = NA)
  said <- system2(file.path(R.home("bin"), "Rscript"), shQuote(script), TRUE, FALSE)
  stopifnot(is.null(attr(said, "status")))
  paste(said, collapse = " ")
}
