# The same model in TMB, as a command for the test kit. From the root of the repository:
#
#   simest verify --command "Rscript examples/verify/tmb_peer.R" \
#     --gradient "Rscript examples/verify/tmb_peer.R gradient" \
#     --without yearly-survival,boundaries --with female-fraction --recruit-split both --timeout 120
#
# The template has at most one step in survival, and its logit scale cannot reach 0 or 1.
# The argument per_history selects its forward pass over each capture history, in place of m-arrays.
suppressMessages(library(TMB))
options <- commandArgs(TRUE)
here <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
template <- file.path(here, "..", "..", "benchmarks", "peer", "whale.cpp")

# Compiled once, in the place where benchmarks/peer/fit.R keeps it.
build <- file.path(dirname(tempdir()), paste0("whale-tmb-", tools::md5sum(template)))
library_path <- dynlib(file.path(build, "whale"))
if (!file.exists(library_path)) {
  dir.create(build, showWarnings = FALSE)
  file.copy(template, build)
  compile(file.path(build, "whale.cpp"), "-O2", framework = "TMBad")
}
dyn.load(library_path)

as_data <- function(p, histories) {
  n <- ncol(histories)
  # For cows and for calves: year seen by year next seen, where the last column is "never again".
  following <- array(0, c(n, n + 1, 2))
  entries <- matrix(0, n, 2)
  for (row in seq_len(nrow(histories))) {
    seen <- which(histories[row, ] > 0)
    steps <- cbind(seen, c(seen[-1], n + 1), histories[row, seen])
    following[steps] <- following[steps] + 1
    entry <- steps[1, c(1, 3), drop = FALSE]
    entries[entry] <- entries[entry] + 1
  }
  list(
    per_history = as.integer("per_history" %in% options),
    histories = histories, frequency = rep(1, nrow(histories)),
    adult_next = following[, , 1], calf_next = following[, , 2],
    new_adults = entries[, 1], new_calves = entries[, 2],
    surveyed = as.integer(p$p_adult > 0), has_calves = as.integer(p$p_calf > 0),
    delta_years = which(p$delta > 0) - 1L, late_survival_from = n,
    early_target = integer(0), early_reference = integer(0),
    late_target = integer(0), late_reference = integer(0), late_weight = 0,
    female_fraction = if (is.null(p$female_fraction)) 0.5 else p$female_fraction,
    as_printed = as.integer(identical(p$recruit_split, "as_printed"))
  )
}

# Yearly beta goes in as the random effects, with mean 0 and standard deviation 1.
as_parameters <- function(p) {
  logit_if_used <- function(x) ifelse(x > 0, qlogis(x), 0)
  list(
    logit_alpha = qlogis(p$alpha), logit_beta = 0, logit_gamma = qlogis(p$gamma),
    logit_S = qlogis(p$survival[1]), logit_S_late = 0, logit_Sj = qlogis(p$calf_survival),
    logit_rho = qlogis(p$rho), a_m = p$maturity_age, log_omega = log(p$maturity_spread),
    r_star = p$r_star, log_initial = log(p$initial),
    logit_delta = qlogis(p$delta[p$delta > 0] / (1 - p$gamma)),
    logit_p_adult = logit_if_used(p$p_adult), logit_p_calf = logit_if_used(p$p_calf),
    log_sigma_beta = 0, u = qlogis(p$beta)
  )
}

# The chain rule, from the template's scales back to the kit's.
as_gradient <- function(slopes, p) {
  natural <- function(slope, x) slope / (x * (1 - x))
  aborting <- p$delta > 0
  share <- p$delta[aborting] / (1 - p$gamma)
  delta <- replace(p$delta, aborting, natural(slopes$logit_delta, share) / (1 - p$gamma))
  list(
    alpha = natural(slopes$logit_alpha, p$alpha),
    gamma = natural(slopes$logit_gamma, p$gamma) + sum(delta[aborting] * share),
    calf_survival = natural(slopes$logit_Sj, p$calf_survival),
    rho = natural(slopes$logit_rho, p$rho), maturity_age = slopes$a_m,
    maturity_spread = slopes$log_omega / p$maturity_spread, r_star = slopes$r_star,
    initial = slopes$log_initial / p$initial, delta = delta,
    # Less the slope of the random effects' own density, which is no part of the likelihood.
    beta = natural(slopes$u - qlogis(p$beta), p$beta),
    # For a rate that is the same in all years, only the sum over years is checked.
    survival = natural(slopes$logit_S, p$survival) / length(p$survival),
    p_adult = natural(slopes$logit_p_adult, p$p_adult),
    p_calf = natural(slopes$logit_p_calf, p$p_calf)
  )
}

answer <- function(request) {
  p <- request$parameters
  data <- as_data(p, request$histories)
  start <- as_parameters(p)
  if ("gradient" %in% options) {
    model <- MakeADFun(data, start, DLL = "whale", silent = TRUE)
    return(list(gradient = as_gradient(split(drop(model$gr(model$par)), names(model$par)), p)))
  }
  model <- MakeADFun(data, start, type = "Fun", DLL = "whale", silent = TRUE)
  parts <- model$report(unlist(model$env$parameters))
  list(negative_log_likelihood = parts$adult_nll + parts$calf_nll)
}

input <- file("stdin", "r")
while (length(line <- readLines(input, n = 1))) {
  reply <- tryCatch(answer(jsonlite::fromJSON(line)),
                    error = function(error) list(error = conditionMessage(error)))
  cat(jsonlite::toJSON(reply, auto_unbox = TRUE, digits = I(17)), "\n")
  flush(stdout())
}
