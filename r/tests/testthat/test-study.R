design <- list(
  seed = 3,
  scenarios = list(`rho.low` = list(extends = "constant", rho = 0.5, sweep.scale = c(0.5, 1))),
  estimators = list(constant = list(extends = "constant"))
)
study <- run_study(design, replicates = 3, jobs = 1)

test_that("a list is the study that its file is, and workers change no number", {
  file <- withr::local_tempfile(fileext = ".toml", lines = c(
    "seed = 3", '[scenarios."rho.low"]', 'extends = "constant"', "rho = 0.5",
    "sweep.scale = [0.5, 1]", "[estimators.constant]", 'extends = "constant"'
  ))
  folder <- withr::local_tempdir()
  stored <- run_study(file, replicates = 3, jobs = 2, out = folder)
  expect_identical(as.data.frame(stored), as.data.frame(study))
  expect_identical(summary(open_results(folder)), summary(study))

  workers <- reticulate::import("simest.core.workers", convert = FALSE)$`_idle`
  expect_identical(reticulate::py_len(workers), 2L)
})

test_that("the measures are those of the estimates", {
  rows <- as.data.frame(study, quantity = "growth_rate")
  expect_identical(rows$replicate, rep(0:2, 2))
  measures <- subset(summary(study), quantity == "growth_rate")
  errors <- tapply(rows$estimate - rows$truth, rows$scenario, mean)
  expect_equal(measures$bias, as.vector(errors[measures$scenario]))

  plot(study, "growth_rate")
  expect_drawn(measures$bias + 2 * measures$bias_mcse, 1:2)
})

test_that("a replicate's true values are those of simulate_catalogue", {
  truth <- simulate_catalogue("constant", rho = 0.5, seed = 3, replicate = 2)$truth
  rows <- subset(as.data.frame(study, quantity = "parous"), replicate == 2 & grepl("=1", scenario))
  expect_identical(rows$truth, truth$truth[truth$quantity == "parous"])
  expect_identical(rows$year, truth$year[truth$quantity == "parous"])
})

test_that("a scenario can extend a fit", {
  design$scenarios <- list(fitted = list(extends = fit))
  design$estimators <- list(delta = list(extends = "delta"))
  found <- as.data.frame(run_study(design, replicates = 1), quantity = "rho")
  expect_equal(found$truth, coef(fit)[["rho"]], tolerance = 1e-5)
})

test_that("a study is saved, printed, tabulated and reported", {
  path <- withr::local_tempfile()
  saveRDS(study, path)
  expect_identical(as.data.frame(readRDS(path)), as.data.frame(study))
  expect_output(print(study), "3 replicates")
  for (table in c("yearly", "failures", "confusion", "power", "cause_power", "designs")) {
    expect_s3_class(summary(study, table), "data.frame")
  }
  expect_identical(summary(study, "fits")$converged, c(3L, 3L))
  expect_true(file.exists(write_report(study, withr::local_tempdir())))
})

test_that("mistakes are named", {
  expect_bad_input(run_study("quik"), "quick")
  expect_bad_input(run_study(design, replicates = 2.5), "replicates")
  expect_bad_input(run_study(design["scenarios"]), "estimators")
  design$scenarios$rho.low$rho <- NA
  expect_bad_input(run_study(design), "rho.low\\$rho.*NA")
  expect_bad_input(open_results(tempfile()), "no such")
  expect_bad_input(summary(study, "bias"), "measures")
  expect_bad_input(as.data.frame(study, quantity = "rhoo"), "'rho'")
})

test_that("a saved study keeps its own results, whatever becomes of its folder", {
  folder <- withr::local_tempdir()
  path <- withr::local_tempfile()
  saveRDS(stored <- run_study(design, replicates = 3, jobs = 1, out = folder), path)
  run_study(design, replicates = 4, jobs = 1, out = folder)
  expect_identical(summary(stored), summary(study))
  unlink(folder, recursive = TRUE)
  expect_identical(as.data.frame(readRDS(path)), as.data.frame(study))
  expect_true(file.exists(write_report(readRDS(path), withr::local_tempdir())))
})

test_that("a study too large to hold says so, and follows its folder", {
  studies <- reticulate::import("simest.r.studies")
  usual <- studies$MOST_HELD
  withr::defer(studies$MOST_HELD <- usual)
  studies$MOST_HELD <- 0
  folder <- withr::local_tempdir()
  expect_message(large <- run_study(design, replicates = 2, jobs = 1, out = folder), "too large")
  expect_identical(summary(large, "fits")$converged, c(2L, 2L))
  suppressMessages(run_study(design, replicates = 3, jobs = 1, out = folder))
  expect_identical(summary(large, "fits")$converged, c(3L, 3L))
  unlink(folder, recursive = TRUE)
  expect_bad_input(summary(large), "are gone; give open_results")
})

test_that("leakage, correlations and contrasts are tables, which take Python's options", {
  both <- run_study(list(
    scenarios = list(usual = list(extends = "baseline"), deaths = list(extends = "mortality")),
    estimators = list(delta = list(extends = "delta"))
  ), replicates = 3, jobs = 1)
  excess <- function(...) {
    with(subset(summary(both, "leakage", ...), rate == "survival"), setNames(excess, scenario))
  }
  expect_gt(excess()[["deaths"]], 0.2)
  expect_equal(excess(reference = "deaths"), excess() - excess()[["deaths"]])

  found <- summary(both, "correlations", scenario = "deaths", estimator = "delta", refits = 0)
  errors <- with(
    subset(as.data.frame(both, quantity = "delta"), scenario == "deaths"),
    split(estimate - truth, year)
  )
  expect_equal(
    subset(found, first == "delta[2014]" & second == "delta[2015]")$empirical,
    cor(errors$`2014`, errors$`2015`)
  )

  found <- summary(both, "contrast", first = c("usual", "delta"), second = c("deaths", "delta"))
  measures <- subset(summary(both, "yearly"), quantity == "delta" & year == 2015)
  bias <- setNames(measures$bias, measures$scenario)
  expect_equal(subset(found, quantity == "delta" & year == 2015)$bias, bias[["usual"]] - bias[["deaths"]])
  expect_true("All 6 fits converged." %in% summary(both, "findings")$sentence)

  expect_warning(summary(both, "leakage", level = 0.1), "level is ignored: .* takes reference")
  expect_bad_input(summary(both, "contrast", first = c("usual", "delta")), "needs both")
  expect_bad_input(summary(both, "power", level = "5%"), "level: expected one number")
})

test_that("a study keeps its warnings, each once, and so does its folder", {
  design$scenarios <- list(odd = list(extends = "constant", scale = 0.25, survey.effort = 80))
  folder <- withr::local_tempdir()
  expect_warning(stored <- run_study(design, replicates = 1, out = folder), "80 times")
  expect_match(stored$warnings, "^scenarios.odd: .*80 times")
  expect_identical(open_results(folder)$warnings, stored$warnings)
})
