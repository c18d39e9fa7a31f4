# Run by .ci/check-r: the Python that the package sets up can sample a posterior and use a cluster.

library(simest)
stopifnot("quick" %in% list_shipped()$name)
stopifnot(grepl("site-packages", reticulate::import("simest")$`__file__`))

dask <- function(...) {
  arguments <- c("-m", "dask", ..., "--host", "127.0.0.1", "--scheduler-file", "scheduler.json")
  processx::process$new(
    reticulate::py_exe(), c(arguments, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    stderr = paste0(..1, ".log"), supervise = TRUE
  )
}

on_a_cluster <- function(study) {
  scheduler <- dask("scheduler", "--port", "0")
  on.exit(scheduler$kill())
  worker <- dask("worker", "--nthreads", "1", "--no-nanny")
  on.exit(worker$kill(), add = TRUE)
  # With no worker, the study would wait for ever.
  for (second in 1:120) {
    Sys.sleep(1)
    has_joined <- any(grepl("Registered to", readLines("worker.log")))
    if (has_joined) break
  }
  stopifnot(has_joined)
  run_study(study, replicates = 1, scheduler = jsonlite::read_json("scheduler.json")$address)
}

sampling <- list(chains = 1, samples = 50, warmup = 50)
study <- on_a_cluster(list(
  scenarios = list(small = list(extends = "constant", scale = 0.25)),
  estimators = list(bayes = list(extends = "constant", posterior = sampling))
))
rho <- as.data.frame(study, quantity = "rho")
stopifnot(nrow(rho) == 1, rho$lower < rho$upper)

# Chains run in worker processes, which must find the same packages.
projection <- project_population(
  simulate_catalogue("constant", scale = 0.25, seed = 1), 2015,
  model = "constant", posterior = TRUE, chains = 2, samples = 50, jobs = 2, draws = 40
)
stopifnot(any(grepl("effective sample size", projection$warnings)))
cat("R's own Python sampled a posterior, here and on a cluster.\n")
