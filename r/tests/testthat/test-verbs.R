delayedAssign("short", simulate_catalogue("constant", last_year = 1998, seed = 1))
delayedAssign("steady", fit_model(short, "constant"))
delayedAssign("posterior", sample_posterior(steady, chains = 1, samples = 200, seed = 2))

identify_only <- function(...) identify_parameters(..., profiles = character(), pairs = character())

reopened <- function(x) {
  saveRDS(x, path <- withr::local_tempfile())
  readRDS(path)
}

test_that("every verb takes every source", {
  file <- write_fit(steady, withr::local_tempfile(fileext = ".nc"))
  verbs <- list(
    function(...) coef(fit_model(...)),
    function(...) identify_only(...)$parameters$estimate,
    function(...) project_population(..., to = 2000, draws = 40)$quantiles
  )
  for (verb in verbs) {
    expected <- verb(short, model = "constant")
    for (x in list(as.data.frame(short), saved(short))) {
      expect_equal(verb(x, model = "constant"), expected)
    }
    # A fit brings its own model.
    for (x in list(steady, file)) expect_equal(verb(x), expected, tolerance = 1e-3)
  }
})

test_that("every verb takes the options of the reader and of the model", {
  spoiled <- as.data.frame(catalogue)
  spoiled[1, c("2000", "2001")] <- "1"
  one_cause <- list(extends = "any-cause", beta = "constant", gamma = "constant", survival = "constant", visibility = 1)
  given <- function(verb, ...) {
    found <- suppressMessages(verb(
      spoiled, ...,
      keep_years = 1995:2012, change_year = 2009, fixed = c(rho = 0.7), drop_forbidden = TRUE
    ))
    expect_identical(unique(found$dropped$id), spoiled$id[1])
    expect_match(found$notes, "1995", all = FALSE)
    found
  }
  expect_identical(coef(given(fit_model))[["rho"]], 0.7)
  expect_identical(range(given(explain_causes, one_cause, bootstrap = 19)$pairs$year), c(1995L, 2012L))
  verdicts <- given(identify_only)$parameters
  expect_identical(intersect(c("rho", "delta[2009]"), verdicts$parameter), "delta[2009]")
  projection <- given(project_population, to = 2015, draws = 40, jobs = 1)
  expect_identical(min(projection$quantiles$year), 2012L)
  expect_equal(sum(projection$by_cause$probability), 1)
  for (verb in list(fit_model, explain_causes, identify_parameters)) {
    expect_bad_input(verb(short, keep_yaers = 1990), "did you mean 'keep_years'")
  }
})

test_that("the verdicts are the command's, and can be saved, drawn and reported", {
  found <- reopened(identify_parameters(
    list(extends = "constant"), "constant",
    profiles = "rho", pairs = c("rho", "calf_survival")
  ))
  expected <- command_json("identify", "constant", "--model", "constant")$parameters
  expect_identical(with(as.data.frame(found), setNames(verdict, parameter)), sapply(expected, `[[`, "verdict"))
  expect_identical(unique(found$pairs$second), "calf_survival")
  expect_output(print(found), "determine survival")
  expect_output(print(summary(found)), "calf survival .* estimable")
  expect_no_warning(plot(found))
  expect_drawn(0:1, seq_len(nrow(summary(found))))
  plot(found, "profiles")
  expect_drawn(found$profiles$value, 1.92)
  page <- write_report(found, withr::local_tempdir())
  expect_equal(read.csv(file.path(dirname(page), "profiles.csv")), found$profiles, tolerance = 1e-5)
  expect_bad_input(plot(identify_only(steady), "profiles"), "nothing was profiled")
  expect_bad_input(identify_parameters(steady, pairs = "rho"), "two different parameters")
})

test_that("a ridge's combinations can be evaluated in R", {
  found <- reopened(identify_only("constant", list(extends = "constant", delta = "constant")))
  expect_equal(found$deficiency, 0)
  rates <- with(found$parameters, as.list(setNames(estimate, parameter)))
  values <- vapply(found$combinations$expression, function(it) eval(str2lang(it), rates), 0)
  expect_equal(unname(values), found$combinations$estimate)
  expect_equal(subset(found$ridges, parameter == "delta")$upper, values[["beta + delta"]], tolerance = 1e-3)
  expect_identical(nrow(identify_only(steady)$combinations), 0L)
})

test_that("a posterior's estimates are those of its draws, however it was kept", {
  file <- write_fit(posterior, withr::local_tempfile(fileext = ".nc"))
  for (copy in list(reopened(posterior), open_posterior(file))) {
    draws <- as.data.frame(copy, draws = TRUE)
    expect_identical(draws$draw, 1:200)
    expect_equal(median(draws$rho), subset(summary(posterior), name == "rho")$estimate, tolerance = 1e-6)
  }
  expect_output(print(posterior), "1 chain of 200 draws.*[$]warnings")
  plot(posterior, "calved")
  with(subset(as.data.frame(posterior), quantity == "calved"), expect_drawn(year, upper))
  expect_true(file.exists(write_report(posterior, withr::local_tempdir())))
})

test_that("a scenario can extend a posterior", {
  study <- list(scenarios = list(a = list(extends = posterior)), estimators = list(b = list(extends = "constant")))
  truths <- as.data.frame(run_study(study, 2), quantity = "rho")$truth
  expect_length(unique(truths), 2)
  for (truth in truths) expect_lt(min(abs(as.data.frame(posterior, draws = TRUE)$rho - truth)), 1e-4)
})

test_that("a projection samples a posterior, and its warnings name R's arguments", {
  project <- function(...) project_population(..., to = 2002, draws = 40, seed = 2)
  found <- project(short, model = "constant", posterior = TRUE, chains = 1, samples = 200)
  expect_equal(found$quantiles, project(posterior)$quantiles)
  expect_match(found$warnings, "Raise `samples`", all = FALSE)
})

test_that("a warning that was raised stays with its result", {
  raised <- expect_warning(found <- simulate_catalogue("constant", survey.effort = 80, scale = 0.1, seed = 1))
  expect_identical(found$warnings, conditionMessage(raised))
})

test_that("early abortions are set against each rival, and their twin is written", {
  truth <- list(extends = "baseline", delta = list(`2014-2016` = 0.3))
  twin <- withr::local_tempfile(fileext = ".toml")
  found <- identify_parameters(truth, profiles = character(), pairs = character(), twin = twin)
  power <- stats::setNames(found$rivals$power, found$rivals$rival)
  expect_gt(power[["survival"]], 0.9)
  expect_equal(power[["all"]], 0.05)
  simulated <- simulate_catalogue(twin, seed = 1)$truth
  expect_equal(simulated$truth[simulated$name == "delta[2015]"], 0)
})
