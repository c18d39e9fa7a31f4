# The R package: every function, method and argument, and the objects that the release saved.
#
# This records the surface of commit 31726e4, and is never edited to suit later code.

testthat::local_edition(3)
library(simest)

desk <- withr::local_tempdir()
file.copy(list.files("stored", full.names = TRUE), desk, recursive = TRUE)
withr::local_dir(desk)
withr::local_pdf(NULL)

expect_parts <- function(x, names) {
  expect_equal(setdiff(strsplit(names, "\\s+")[[1]], names(x)), character())
}

expect_page <- function(path) expect_match(readLines(path), "<html", all = FALSE)

# A default of NULL says only that the argument is optional.
released <- list(
  read_catalogue = function(x, ...) NULL,
  simulate_catalogue = function(model, ..., seed = NULL, replicate = 0) NULL,
  forbidden_histories = function(x, ..., first_calving_age = 6) NULL,
  write_catalogue = function(x, path, form = NULL, fieldwork = NULL) NULL,
  list_shipped = function() NULL,
  fit_model = function(x, model = "delta", ..., fixed = NULL, change_year = NULL,
                       first_calving_age = NULL, drop_forbidden = FALSE,
                       drop_forbidden_sightings = FALSE, name = NULL) NULL,
  diagnose_fit = function(fit, restarts = 10, bootstrap = 99, retrospective = 5, seed = 1) NULL,
  explain_causes = function(x, model = "any-cause", ..., change_year = NULL, bootstrap = 199,
                            seed = 1, jobs = NULL, fixed = NULL, first_calving_age = NULL,
                            drop_forbidden = FALSE, drop_forbidden_sightings = FALSE) NULL,
  project_population = function(x, to, futures = NULL, below = NULL, reach = NULL, recent = NULL,
                                usual = NULL, start = NULL, draws = 1000, seed = 1) NULL,
  write_report = function(x, folder, draws = 0) NULL,
  run_study = function(study, replicates = NULL, seed = NULL, out = NULL, jobs = NULL,
                       change_year = NULL, scheduler = NULL, progress = NULL) NULL,
  open_results = function(path) NULL,
  verify_likelihood = function(likelihood, gradient = NULL, without = NULL, with = NULL,
                               recruit_split = "consistent", only = NULL, examples = 100, seed = 0,
                               timeout = 10) NULL
)

test_that("arguments keep their names, places and defaults, and any new ones are optional", {
  required <- function(arguments) {
    setdiff(names(Filter(function(it) identical(it, quote(expr = )), arguments)), "...")
  }
  for (name in names(released)) {
    then <- as.list(formals(released[[name]]))
    now <- as.list(formals(getExportedValue("simest", name)))
    by_place <- which(cumsum(names(then) == "...") == 0)
    expect_equal(as.character(names(now)[by_place]), as.character(names(then)[by_place]))
    expect_true(all(names(then) %in% names(now)), info = name)
    expect_true(all(required(now) %in% required(then)), info = name)
    for (given in names(Filter(is.atomic, Filter(Negate(is.null), then)))) {
      expect_equal(now[[given]], then[[given]], info = name)
    }
  }
})

# Each of these is given a new object, and one that the release saved.

check_catalogue <- function(catalogue) {
  expect_s3_class(catalogue, "simest_catalogue")
  expect_parts(catalogue, "counts notes seed truth")
  expect_true("delta[1995]" %in% catalogue$truth$name)
  expect_parts(as.data.frame(catalogue), "id 1979 1998")
  expect_equal(as.matrix(read_catalogue(as.data.frame(catalogue))), as.matrix(catalogue))
  expect_output(print(catalogue))
  expect_output(print(summary(catalogue)))
  plot(catalogue, main = "Pairs")
  expect_equal(nrow(forbidden_histories(catalogue)), 0)
  path <- write_catalogue(catalogue, tempfile(fileext = ".csv"), "long", tempfile(fileext = ".csv"))
  expect_equal(sum(as.matrix(read_catalogue(path))), sum(as.matrix(catalogue)))
  expect_equal(fit_model(catalogue, "constant-detection")$status, "converged")
}

check_fit <- function(fit) {
  expect_s3_class(fit, "simest_fit")
  expect_parts(fit, "name status message objective components n_parameters aic estimates warnings")
  expect_parts(fit$diagnostics, "bounds restarts goodness retrospective mohn_rho")
  expect_parts(as.data.frame(fit), "name quantity year estimate se lower upper at_bound")
  expect_output(print(fit))
  expect_output(print(summary(fit), digits = 2))
  expect_equal(dim(confint(fit, parm = c("rho", "delta[1995]"), level = 0.95)), c(2, 2))
  expect_equal(AIC(fit, k = 2), fit$aic)
  expect_equal(nrow(AIC(fit, fit_model("whales.csv", "no-change", change_year = 1994))), 2)
  plot(fit)
  plot(fit, quantity = c("parous", "delta"))

  behind <- reticulate::r_to_py(fit, convert = TRUE)
  expect_equal(reticulate::py_to_r(reticulate::py_get_item(behind, "rho"))$estimate, coef(fit)[["rho"]])
  expect_length(behind$profile_interval("rho"), 2)
  again <- diagnose_fit(fit, restarts = 0, bootstrap = 0, retrospective = 1996:1997, seed = 2)
  expect_equal(coef(again)[names(coef(fit))], coef(fit))
  expect_s3_class(project_population(fit, 2000, draws = 40), "simest_projection")
  expect_s3_class(simulate_catalogue(fit, seed = 1), "simest_catalogue")
  expect_page(page <- write_report(list(fit), tempfile(), draws = 2))
  expect_parts(read.csv(file.path(dirname(page), "models.csv")), "aic_above_lowest not_ranked")
}

check_explanation <- function(found) {
  expect_s3_class(found, "simest_explanation")
  expect_parts(found, "causes pairs warnings")
  expect_parts(found$pairs, "year seen fitted no_cause")
  expect_parts(as.data.frame(found), "cause verdict p_value size missing")
  expect_parts(summary(found), "cause verdict")
  expect_output(print(found))
  plot(found)
  expect_page(write_report(found, tempfile()))
}

check_projection <- function(projection) {
  expect_s3_class(projection, "simest_projection")
  expect_parts(projection, "risks quantiles")
  expect_parts(summary(projection), "future decline_probability below_probability reach_probability")
  expect_parts(as.data.frame(projection), "future quantity year median lower upper")
  paths <- as.data.frame(projection, draws = TRUE)
  expect_parts(paths, "future draw year parous total calving pairs")
  expect_equal(range(paths$draw), c(1, 40))
  expect_output(print(projection))
  plot(projection)
  for (quantity in c("parous", "total", "calving", "pairs")) plot(projection, quantity = quantity)
  expect_page(write_report(projection, tempfile()))
}

check_study <- function(study) {
  expect_s3_class(study, "simest_study")
  expect_parts(study$fits, "scenario estimator converged failed")
  expect_output(print(study))
  expect_parts(summary(study), "scenario estimator quantity year bias bias_mcse bias_n rmse coverage")
  for (table in c("yearly", "fits", "failures", "confusion", "power", "cause_power", "designs")) {
    expect_s3_class(summary(study, table = table), "data.frame")
  }
  estimates <- as.data.frame(study, quantity = c("rho", "delta"))
  expect_parts(estimates, "scenario estimator replicate status quantity year truth estimate se")
  expect_parts(estimates, "lower upper at_bound")
  expect_equal(range(estimates$replicate), c(0, 1))
  plot(study, quantity = "survival", measure = "rmse")
  expect_true(reticulate::py_has_attr(reticulate::r_to_py(study), "annual_estimate"))
  expect_page(write_report(study, tempfile()))
}

check_verification <- function(checked) {
  expect_s3_class(checked, "simest_verification")
  expect_false(checked$passed)
  expect_parts(checked$failures[[1]], "parameters histories expected found code")
  expect_equal(summary(checked), checked$outcomes)
  expect_equal(as.data.frame(checked), checked$outcomes)
  expect_output(print(checked))
}

for (class in c("catalogue", "fit", "explanation", "projection", "study", "verification")) {
  test_that(paste("a saved", class, "can be read and gone on from"), {
    get(paste0("check_", class))(readRDS(paste0(class, ".rds")))
  })
}

catalogue <- simulate_catalogue("abortions.toml", rho = 0.8, seed = 1, replicate = 1)
fit <- fit_model(
  catalogue, list(extends = "delta", late_penalty.weight = 2),
  fixed = c(calf_survival = 0.9), change_year = 1994, first_calving_age = 6,
  drop_forbidden_sightings = TRUE, name = "mine"
)

test_that("a catalogue is simulated, and read with any option", {
  check_catalogue(catalogue)
  expect_parts(list_shipped(), "kind name description")
  seen <- data.frame(
    whale = factor(c("Ada", "Bea", "Ada", "Cleo", "0")),
    date = as.Date(c("2001-10-03", "2002-10-11", "2005-01-05", "2001-10-20", "2001-10-09")),
    site = c("north", "north", "north", "south", "north")
  )
  found <- suppressMessages(read_catalogue(
    seen,
    columns = c(id = "whale"), season_start = 7, date_order = "dmy", no_survey = 2003,
    keep_years = 2001:2004, where = list(site = "north"), ids = c("0" = "unidentified"),
    fieldwork = data.frame(year = 2002, effort = 2)
  ))
  expect_equal(unname(as.matrix(found)), rbind(c(1, 0, 0, 1), c(0, 1, 0, 0)))
  found <- suppressMessages(read_catalogue(
    data.frame(id = c("A", "B"), year = c(2008, 2010)),
    individuals = data.frame(id = c("A", "B"), sex = 1), sexes = c("1" = "F"), none_seen = 2009
  ))
  expect_equal(dim(as.matrix(found)), c(2, 3))
  odd <- forbidden_histories(rbind(c(2, 0, 0, 1)), first_year = 2001, codes = c("2" = "C"), first_calving_age = 4)
  expect_parts(odd, "id year reason")
  expect_equal(odd$year, 2004)
})

test_that("a catalogue is fitted", {
  expect_equal(fit$name, "mine")
  expect_equal(coef(fit)[["calf_survival"]], 0.9)
  checked <- diagnose_fit(fit, restarts = 0, bootstrap = 2, retrospective = 1)
  withCallingHandlers(check_fit(checked), simest_warning = function(w) invokeRestart("muffleWarning"))
})

test_that("its causes are tested", {
  model <- list(extends = "any-cause", beta = "constant", gamma = "constant", survival = "constant")
  check_explanation(explain_causes(
    catalogue, model,
    change_year = 1994, bootstrap = 19, seed = 2, jobs = 1, fixed = c(rho = 0.8),
    first_calving_age = 6, drop_forbidden = TRUE
  ))
})

test_that("a fit, a saved posterior and an operating model are projected", {
  check_projection(project_population(
    fit, 2002, list("continue", deaths = list(survival = 0.9)),
    below = 300, reach = 600, recent = 1994:1997, usual = 1980:1990, draws = 40, seed = 2
  ))
  expect_equal(nrow(summary(project_population("posterior.nc", 2000, draws = 40))), 3)
  stated <- project_population(list(extends = "abortions.toml"), 1998, start = 1995, draws = 40)
  expect_equal(summary(stated)$future[1], "stated")
})

test_that("a study is run from a list, and one of the release is opened", {
  study <- list(
    scenarios = list(fewer = list(extends = fit, survey.skip = c(1990, 1992))),
    estimators = list(delta = list(extends = "delta"))
  )
  run_study(study, 2, seed = 2, out = "study", jobs = 1, change_year = 1994, progress = FALSE)
  check_study(open_results("study"))
  expect_equal(basename(open_results("study")$path), "study")
  expect_parts(summary(open_results("watch-finished"), "designs"), "design missed false_alarm")
  expect_equal(unique(as.data.frame(open_results("causes-unfinished"))$replicate), 0)
})

test_that("likelihood code is tested", {
  source(system.file("examples", "likelihood.R", package = "simest"), local = TRUE)
  expect_true(verify_likelihood(negative_log_likelihood, only = "enumeration", examples = 5)$passed)
  check_verification(verify_likelihood(
    function(parameters, histories) 0,
    gradient = function(parameters, histories) list(rho = 0),
    without = c("delta", "boundaries"), with = "female_fraction", recruit_split = "as_printed",
    only = "enumeration", examples = 2, seed = 1, timeout = 30
  ))
})

test_that("errors and warnings have their classes", {
  error <- expect_error(fit_model(catalogue, "absent"), "absent", class = "simest_input_error")
  expect_s3_class(error, "simest_error")
  expect_warning(AIC(fit, fit_model(catalogue, "constant")), class = "simest_warning")
})
