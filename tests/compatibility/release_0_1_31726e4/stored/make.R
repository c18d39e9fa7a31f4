# How the .rds files were made, by commit 31726e4, after make.py. Never run it with later code.

library(simest)
stopifnot(packageVersion("simest") == "0.1.0")

catalogue <- simulate_catalogue("abortions.toml", seed = 1)
fit <- fit_model(catalogue, "delta", change_year = 1994)
two_causes <- list(extends = "any-cause", beta = "constant", gamma = "constant", visibility = 1)
study <- list(
  scenarios = list(abortions = list(extends = "abortions.toml")),
  estimators = list(delta = list(extends = "delta"))
)
objects <- list(
  catalogue = catalogue,
  fit = diagnose_fit(fit, restarts = 1, bootstrap = 2, retrospective = 1),
  explanation = explain_causes(catalogue, two_causes, change_year = 1994, bootstrap = 19, jobs = 1),
  projection = project_population(fit, to = 2002, below = 300, reach = 600, draws = 40),
  study = run_study(study, replicates = 2, change_year = 1994, jobs = 1),
  verification = verify_likelihood(function(parameters, histories) 0, only = "enumeration", examples = 2)
)
for (name in names(objects)) saveRDS(objects[[name]], paste0(name, ".rds"), compress = "xz")
