test_that("a fit has the command's numbers", {
  expected <- command_json("fit", saved(catalogue), "--model", "delta")
  expect_equal(fit$objective, expected$objective)
  expect_equal(AIC(fit), 2 * expected$objective + 2 * fit$n_parameters)
  expect_equal(coef(fit), vapply(expected$estimates, `[[`, 0, "estimate"))
  expect_equal(
    confint(fit, "delta[2015]")[1, ], unlist(expected$estimates$`delta[2015]`[c("lower", "upper")]),
    ignore_attr = TRUE
  )
  main <- subset(summary(fit), quantity == "delta" & years == "2015")
  expect_identical(main$estimate, coef(fit)[["delta[2015]"]])
})

test_that("a model may be a list, and its data a data frame", {
  model <- list(extends = "delta", late_penalty.weight = 8)
  heavier <- fit_model(as.data.frame(catalogue), model, fixed = c(rho = 0.8))
  expect_equal(coef(heavier), coef(fit_model(catalogue, "delta-w8", fixed = list(rho = 0.8))))
  expect_identical(coef(heavier)[["rho"]], 0.8)
  expect_warning(AIC(fit, heavier), "penalties", class = "simest_warning")
})

test_that("AIC compares only fits to the same whales", {
  steady <- fit_model(catalogue, "no-change")
  expect_no_warning(table <- AIC(fit, steady))
  expect_identical(table$AIC, c(fit$aic, steady$aic))
  other <- fit_model(as.data.frame(catalogue)[-1, ])
  expect_warning(AIC(fit, other), "different whales")
})

test_that("forbidden histories stop a fit until they are dropped", {
  spoiled <- as.data.frame(catalogue)
  spoiled[1, c("2000", "2001")] <- "1"
  expect_bad_input(fit_model(spoiled), "drop_forbidden\\w* = TRUE")
  expect_message(dropped <- fit_model(spoiled, drop_forbidden = TRUE), "left out as forbidden")
  expect_equal(coef(dropped), coef(fit_model(spoiled[-1, ])))
  expect_identical(unique(dropped$dropped$id), spoiled$id[1])
})

test_that("bad arguments are named", {
  expect_bad_input(fit_model(catalogue, "detla"), "delta")
  expect_bad_input(fit_model(catalogue, fixed = 0.8), "fixed")
  expect_bad_input(fit_model(catalogue, chang_year = 2010), "chang_year")
  expect_bad_input(fit_model(fit, keep_years = 1990:2000), "`keep_years`.*only for a catalogue")
  expect_bad_input(fit_model(list(extends = "delta")), "expected a catalogue")
  expect_bad_input(confint(fit, level = 0.9), "95%")
  expect_bad_input(confint(fit, "rh"), "'rh'")
  expect_bad_input(plot(fit, "rho"), "parous")
  expect_bad_input(project_population(fit, 2030, posterior = "no"), "TRUE or FALSE")
  expect_bad_input(write_fit(fit, tempfile(fileext = ".rds")), "ends in .nc")
  expect_bad_input(open_fit(NULL), "path")
  expect_bad_input(project_population(fit, 1990), "`to`")
  expect_bad_input(write_report(catalogue, tempfile()), "expected a fit")
})

test_that("a fit prints and plots, and leaves the layout as it was", {
  expect_output(print(fit), "delta")
  expect_output(print(summary(fit)), "rho")
  plot(fit)
  expect_identical(par("mfrow"), c(1L, 1L))
  plot(fit, "parous")
  with(subset(fit$estimates, quantity == "parous"), expect_drawn(year, upper))
})

test_that("diagnostics are data frames", {
  found <- diagnose_fit(fit, restarts = 0, bootstrap = 0, retrospective = 2)$diagnostics
  expect_identical(found$retrospective$final_year, c(2019L, 2018L))
  expect_identical(nrow(found$restarts), 0L)
})

test_that("the test of causes has the command's numbers", {
  found <- explain_causes(catalogue, bootstrap = 19, seed = 3)
  expected <- command_json("explain", saved(catalogue), "--bootstrap", "19", "--seed", "3")
  expect_identical(found$causes$cause, names(expected$causes))
  expect_identical(found$families$family, c("breeding", "deaths", "sightings"))
  for (column in c("statistic", "p_value")) {
    for (level in c("families", "causes")) {
      expect_equal(found[[level]][[column]], unname(vapply(expected[[level]], `[[`, 0, column)))
    }
    expect_equal(found$overall[[column]], expected$overall[[column]])
  }
  plot(found)
  expect_drawn(found$causes$missing_upper, 1:8)
  expect_true(file.exists(write_report(found, withr::local_tempdir())))
})

test_that("a fit that was saved can be projected, under futures of one's own", {
  path <- withr::local_tempfile()
  saveRDS(fit, path)
  futures <- list("end", deaths = c(survival = 0.8))
  found <- project_population(readRDS(path), 2030, futures, below = 1000, draws = 50)
  expect_identical(summary(found)$future, c("end", "deaths"))
  expect_identical(summary(found)$below_probability, c(0, 1))

  paths <- subset(as.data.frame(found, draws = TRUE), future == "deaths" & year == 2030)
  row <- subset(as.data.frame(found), future == "deaths" & year == 2030 & quantity == "calved")
  expect_identical(paths$draw, 1:50)
  expect_equal(row$median, median(paths$calved))
  plot(found)
  expect_drawn(2030, row$lower)
  expect_true(file.exists(write_report(found, withr::local_tempdir())))
})

test_that("a fit is saved as netCDF, and opened", {
  opened <- open_fit(write_fit(fit, withr::local_tempfile(fileext = ".nc")))
  expect_equal(opened$estimates, fit$estimates)
  expect_identical(opened$warnings, fit$warnings)
})

test_that("a covariate may be a data frame, in a fit and in a study", {
  krill <- data.frame(year = 1979:2020, density = sin(1:42), other = 0)
  file <- withr::local_tempfile(fileext = ".csv")
  write.csv(krill, file, row.names = FALSE)
  model <- function(table) list(extends = "delta", beta = list(covariate = table, column = "density"))
  from_frame <- coef(fit_model(catalogue, model(krill)))
  expect_true("slope_beta" %in% names(from_frame))
  expect_equal(from_frame, coef(fit_model(catalogue, model(file))))
  expect_bad_input(fit_model(catalogue, model(krill[-5, ])), "covariate: no value for 1983")

  study <- list(scenarios = list(a = list(extends = "delta")), estimators = list(b = model(krill)))
  slope <- as.data.frame(run_study(study, 1, seed = 1), quantity = "slope_beta")$estimate
  expect_equal(slope, from_frame[["slope_beta"]], tolerance = 1e-4)
})

test_that("removals have a cost, and a goal limits them", {
  futures <- list(port = c(removals = 10))
  found <- project_population("constant", 2025, futures, draws = 100, goal = 0.1, recovery_factor = 1)
  expect_gt(found$losses$lost, 10 * 15 / 2)
  expect_gt(found$limits$most_removals, 10)
  expect_equal(found$pbr$whales, 0.02 * found$pbr$n_min)
  expect_bad_input(project_population("constant", 2025, r_max = 0.06), "`r_max` applies only with `goal`")
})
