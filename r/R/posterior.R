#' Sample the Bayesian posterior of a fit
#'
#' Samples the fit's model and catalogue by Hamiltonian Monte Carlo. Use it when the catalogue is
#' small, when estimates lie on a bound, or before a projection. `docs/posterior.md` describes the
#' priors and the checks. Chains that disagree give a warning.
#'
#' @param fit A fit from [fit_model()].
#' @param chains Independent chains.
#' @param samples Draws kept from each.
#' @param warmup Draws before those, which only tune the sampler.
#' @param target_accept Raise it towards 1 if draws diverge.
#' @param seed The same seed gives the same draws, whatever `jobs` is.
#' @param jobs Worker processes. By default one for each core.
#' @return A `simest_posterior`: a list with `status`, `divergences`, `warnings` and two data frames.
#'   `estimates` has each quantity's median as `estimate`, its standard deviation as `se`, and its
#'   `lower`, `upper`, `ess` and `rhat`. `causes` has the probability that each cause acts.
#'
#'   `as.data.frame()` gives `estimates`, and `summary()` its main rows.
#'   `as.data.frame(x, draws = TRUE)` has a row for each chain and draw, and a column for each
#'   quantity. `plot()` is as for [a fit][fit-methods].
#' @examplesIf interactive()
#' fit <- fit_model(simulate_catalogue("constant", seed = 1), "constant")
#' posterior <- sample_posterior(fit, chains = 1, samples = 200)
#' summary(posterior)
#' hist(as.data.frame(posterior, draws = TRUE)$rho)
#' @export
sample_posterior <- function(fit, chains = 4, samples = 1000, warmup = 300, target_accept = 0.8,
                             seed = 1, jobs = NULL) {
  check_class(fit, c("simest_fit", "simest_joint_fit"), "fit", "fit_model()")
  options <- as_settings(
    chains = chains, samples = samples, warmup = warmup, target_accept = target_accept,
    seed = seed, jobs = jobs
  )
  new_posterior(call_with("results.of_method", options, result = python_object(fit), method = "posterior"))
}

new_posterior <- function(parts) {
  posterior <- new_result(parts, "simest_posterior")
  if (!is.null(posterior$populations)) {
    return(as_joint(posterior, "simest_joint_posterior", new_posterior))
  }
  if (posterior$status != "converged") {
    caution("the posterior of ", posterior$name, " did not converge; see its $warnings")
  }
  posterior
}

#' @export
as.data.frame.simest_posterior <- function(x, row.names = NULL, optional = FALSE, ...,
                                           draws = FALSE) {
  if (draws) call_python("results.posterior_draws", sampled = python_object(x)) else x$estimates
}

#' @export
summary.simest_posterior <- function(object, ...) summary.simest_fit(object)

#' @export
plot.simest_posterior <- function(x, quantity = NULL, ...) plot.simest_fit(x, quantity, ...)
