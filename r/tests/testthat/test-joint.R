both <- list(
  north = simulate_catalogue("constant", seed = 1),
  south = simulate_catalogue(list(extends = "constant", scale = 0.3), seed = 2)
)
joint <- fit_model(both, "constant", share = c("survival", "rho:0.5"))

test_that("a joint fit has each population's fit, and what they share", {
  expect_s3_class(joint, "simest_joint_fit")
  expect_named(joint$populations, c("north", "south"))
  expect_equal(summary(joint)$name, c("survival", "between_rho", "rho"))
  expect_equal(coef(joint$populations$south)[["survival[2000]"]], joint$shared$estimate[1])
  expect_setequal(as.data.frame(joint)$population, c("shared", "north", "south"))
  expect_output(print(joint), "Joint fit of north and south")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_identical(plot(joint), joint)
})

test_that("each population may have its own model, and share nothing", {
  models <- list(south = list(extends = "constant", fixed.rho = 0.5), north = "constant")
  apart <- fit_model(both, models)
  expect_equal(coef(apart$populations$south)[["rho"]], 0.5)
  expect_equal(apart$populations$north$objective, fit_model(both$north, "constant")$objective)
  expect_error(fit_model(both, models, share = "rho"), "only the model of north estimates it")
  expect_error(fit_model(both$north, "constant", share = "rho"), "two or more")
})

test_that("a joint fit is saved, sampled, projected and written", {
  expect_equal(open_fit(write_fit(joint, tempfile(fileext = ".nc")))$shared, joint$shared)
  saveRDS(joint, file <- tempfile())
  posterior <- suppressWarnings(sample_posterior(readRDS(file), chains = 1, samples = 100, jobs = 1))
  expect_s3_class(posterior$populations$south, "simest_posterior")
  expect_equal(posterior$shared$estimate[1], joint$shared$estimate[1], tolerance = 0.005)
  expect_s3_class(project_population(joint$populations$south, 2015, draws = 50), "simest_projection")
  expect_error(project_population(joint, 2015), "north and south")
  expect_equal(basename(write_report(joint, tempfile())), "joint.html")
})

test_that("a named covariate may be a data frame, and a joint fit has the usual methods", {
  both <- list(A = simulate_catalogue("constant", seed = 1), B = simulate_catalogue("constant", seed = 2))
  index <- data.frame(year = 1975:2010, soi = sin(1975:2010))
  model <- list(extends = "constant", beta = list(covariates = list(soi = list(file = index, lag = 2))))
  joint <- fit_model(both, model, share = "slope_beta_soi")
  expect_equal(coef(joint), coef(joint$populations$A)["slope_beta_soi"])
  expect_equal(confint(joint, "slope_beta_soi"), confint(joint$populations$B, "slope_beta_soi"))
  apart <- fit_model(both, model)
  expect_equal(AIC(joint, apart), c(joint$aic, sum(sapply(apart$populations, AIC))))
  expect_bad_input(AIC(joint, joint$populations$A), "joint fits")
})
