#' Fit an estimation model to a catalogue
#'
#' Maximises the penalised Poisson likelihood of the capture histories. A fit that does not converge
#' is returned, with a warning.
#'
#' @param x A catalogue, or anything that [read_catalogue()] reads; or a fit or its `.nc` file, whose
#'   data are used again. A list of those, named by population, is fitted jointly: see [joint-fits].
#' @param ... Options of [read_catalogue()], such as `keep_years`.
#' @param model The estimation model: a name from [list_shipped()], a TOML file, or a list of a
#'   file's keys, such as `list(extends = "delta", late_penalty.weight = 8)`. A covariate may be a
#'   data frame with a `year` column. If `x` is a fit, the default is its own model.
#' @param share In a joint fit, what the populations share, as in
#'   `c("survival", "rho:random", "beta:yearly")`.
#' @param fixed Values at which to hold parameters, as in `c(rho = 0.9, "delta[2015]" = 0)`.
#' @param change_year The year from which the model lets rates change. The shipped models have
#'   South Africa's, 2014.
#' @param first_calving_age The earliest age at which a female can calve, in place of the model's.
#' @param drop_forbidden,drop_forbidden_sightings Leave out the whales that have
#'   [forbidden_histories()], or only the sightings that make those histories forbidden.
#' @param name What tables and files call this fit. By default, the model's name.
#' @return A `simest_fit`: a list with `estimates` (a data frame), `status`, `objective` and its
#'   `components`, `aic`, and `warnings` on what to know before trusting it. `notes` and `dropped`
#'   say what was assumed of the catalogue, and what was left out. See [fit-methods].
#' @examplesIf interactive()
#' catalogue <- simulate_catalogue("delta", seed = 1)
#' fit <- fit_model(catalogue, "delta")
#' summary(fit)
#' plot(fit, "delta")
#' @export
fit_model <- function(x, model = "delta", ..., fixed = NULL, change_year = NULL,
                      first_calving_age = NULL, drop_forbidden = FALSE,
                      drop_forbidden_sightings = FALSE, name = NULL, share = NULL) {
  if (is_several(x)) {
    return(fit_jointly(
      x, if (!missing(model)) model, as_reading(...),
      share = share, fixed = check_fixed(fixed), change_year = change_year,
      first_calving_age = first_calving_age, drop_forbidden = drop_forbidden,
      drop_forbidden_sightings = drop_forbidden_sightings
    ))
  }
  fit <- new_fit(call_verb(
    "fit", as_subject(x), if (!missing(model)) model, as_reading(...),
    fixed = check_fixed(fixed), change_year = change_year, first_calving_age = first_calving_age,
    drop_forbidden = drop_forbidden, drop_forbidden_sightings = drop_forbidden_sightings,
    name = name, share = share
  ))
  tell_notes(fit, x)
}

# The four verbs share their sources and options, and Python judges those.
call_verb <- function(.verb, .source, .model, .converted, ...) {
  options <- c(list(model = as_model(.model, "model")), as_settings(...), .converted)
  for (name in intersect(c("drop_forbidden", "drop_forbidden_sightings", "posterior"), names(options))) {
    if (is.character(options[[name]]) || is.list(options[[name]])) fail(name, ": expected TRUE or FALSE")
  }
  result_of(.verb, .source, Filter(Negate(is.null), options))
}

result_of <- function(verb, source, options = stats::setNames(list(), character())) {
  call_python("results.of_verb", verb = verb, source = source, options = options)
}

check_fixed <- function(fixed) {
  if (length(fixed) && (is.null(names(fixed)) || !all(nzchar(names(fixed))))) {
    fail("fixed: expected values with names, as in c(rho = 0.9)")
  }
  if (length(fixed)) fixed
}

new_fit <- function(parts) {
  fit <- new_result(parts, "simest_fit")
  if (!is.null(fit$populations)) {
    return(as_joint(fit, "simest_joint_fit", new_fit))
  }
  fit$components <- unlist(fit$components)
  if (fit$status != "converged") caution("the fit of ", fit$name, " did not converge: ", fit$message)
  fit
}

#' Save a fit or a posterior as netCDF, and open one
#'
#' These are the `.nc` files of `simest fit --out` and [write_report()], which Python and the
#' command line read too. Prefer them to [saveRDS()] for keeping a fit over the years, since they do
#' not depend on the versions of Python's libraries.
#'
#' @param x A fit from [fit_model()], or a posterior from [sample_posterior()].
#' @param path A file whose name ends in `.nc`. A file of yours that is in the way is kept as
#'   `NAME.kept-1`, with a warning.
#' @return `open_fit()` gives a `simest_fit`, and `open_posterior()` a `simest_posterior`.
#'   `write_fit()` gives `path`, invisibly.
#' @examplesIf interactive()
#' fit <- fit_model(simulate_catalogue("constant", seed = 1), "constant")
#' open_fit(write_fit(fit, tempfile(fileext = ".nc")))
#' @export
write_fit <- function(x, path) {
  check_class(x, c("simest_fit", "simest_joint_fit", "simest_posterior"), "x", "fit_model() or sample_posterior()")
  call_python("results.save", fitted = python_object(x), path = as_path(path, "path"))
  invisible(path)
}

#' @rdname write_fit
#' @export
open_fit <- function(path) new_fit(result_of("open_fit", as_path(path, "path")))

#' @rdname write_fit
#' @export
open_posterior <- function(path) {
  new_posterior(result_of("open_posterior", as_path(path, "path")))
}

#' Check a fit by restarts, a bootstrap and a retrospective analysis
#'
#' A count of 0 leaves that check out.
#'
#' @param fit A fit from [fit_model()].
#' @param restarts Fits from jittered starting values. A better one takes this fit's place.
#' @param bootstrap Catalogues to simulate and refit, for goodness of fit.
#' @param retrospective How many final surveys to remove in turn, or the years to end in.
#' @param seed For the restarts and the bootstrap.
#' @return The fit, with `diagnostics`: the data frames `bounds`, `restarts`, `goodness`,
#'   `retrospective` and `mohn_rho`. [write_report()] shows them.
#' @examplesIf interactive()
#' fit <- fit_model(simulate_catalogue("constant", seed = 1), "constant")
#' diagnose_fit(fit, bootstrap = 19)$diagnostics$goodness
#' @export
diagnose_fit <- function(fit, restarts = 10, bootstrap = 99, retrospective = 5, seed = 1) {
  check_class(fit, c("simest_fit", "simest_joint_fit"), "fit", "fit_model()")
  options <- as_settings(
    restarts = restarts, bootstrap = bootstrap, retrospective = retrospective, seed = seed
  )
  new_fit(call_with("results.of_method", options, result = python_object(fit), method = "diagnose"))
}

#' Estimates, intervals and AIC of a fit
#'
#' Quantities have names such as `"rho"` and `"delta[2015]"`. A standard error is 0 for a fixed
#' value, and `NA` for one that is on a bound or that the data cannot estimate.
#'
#' There is no `logLik()` method, because the objective includes penalties. For the same reason AIC
#' compares only fits to the same records with the same kind of likelihood and the same penalties,
#' and `AIC()` warns otherwise. A fit that did not converge has an AIC of `NA`.
#'
#' @param x,object A fit from [fit_model()].
#' @param row.names,optional Ignored.
#' @param parm Names of estimates, or their positions. By default, all.
#' @param level Only 0.95.
#' @param k Only 2.
#' @param quantity The yearly quantities to draw, each with its 95% interval. By default the females
#'   that have calved, the detection probability, and each rate of the life cycle that varies.
#' @param ... For `AIC()`, further fits. For `plot()`, graphical parameters.
#' @return `as.data.frame()` has a row for every estimate, and `summary()` for the main ones, with
#'   years that share an estimate joined. `coef()` is a named vector of every estimate, derived ones
#'   included, and `confint()` a matrix of their intervals. `AIC()` is a number for one fit, and a
#'   data frame for several.
#' @examplesIf interactive()
#' catalogue <- simulate_catalogue("delta", seed = 1)
#' delta <- fit_model(catalogue, "delta")
#' confint(delta, "delta[2015]")
#' AIC(delta, fit_model(catalogue, "no-change"))
#' @name fit-methods
NULL

#' @rdname fit-methods
#' @export
as.data.frame.simest_fit <- function(x, row.names = NULL, optional = FALSE, ...) x$estimates

#' @rdname fit-methods
#' @export
summary.simest_fit <- function(object, ...) {
  structure(hidden(object)$headline, class = c("summary.simest_fit", "data.frame"))
}

# Probabilities share their columns with numbers of whales, which would make them all scientific.
#' @export
print.summary.simest_fit <- function(x, digits = 3, ...) {
  shown <- as.data.frame(x)
  numbers <- vapply(shown, is.double, NA)
  shown[numbers] <- lapply(shown[numbers], formatC, digits = digits, format = "fg")
  print(shown, row.names = FALSE, ...)
  invisible(x)
}

#' @rdname fit-methods
#' @importFrom stats coef
#' @export
coef.simest_fit <- function(object, ...) {
  stats::setNames(object$estimates$estimate, object$estimates$name)
}

#' @rdname fit-methods
#' @importFrom stats confint
#' @export
confint.simest_fit <- function(object, parm, level = 0.95, ...) {
  if (!identical(level, 0.95)) fail("level: a fit has only 95% intervals")
  rows <- object$estimates
  ends <- cbind(`2.5 %` = rows$lower, `97.5 %` = rows$upper)
  rownames(ends) <- rows$name
  if (missing(parm)) {
    return(ends)
  }
  if (is.character(parm) && !all(parm %in% rows$name)) {
    unknown <- setdiff(parm, rows$name)[1]
    fail("parm: this fit has no '", unknown, "'; names(coef(fit)) lists what it has")
  }
  ends[parm, , drop = FALSE]
}

#' @rdname fit-methods
#' @importFrom stats AIC
#' @export
AIC.simest_fit <- function(object, ..., k = 2) {
  if (!isTRUE(k == 2)) fail("k: only 2 is offered")
  fits <- unname(list(object, ...))
  for (fit in fits) check_class(fit, "simest_fit", "AIC", "fit_model()")
  aic <- vapply(fits, function(fit) if (fit$status == "converged") fit$aic else NA_real_, 0)
  if (length(fits) == 1) {
    return(aic)
  }
  reason <- call_python("results.why_incomparable", fits = lapply(fits, python_object))
  if (nzchar(reason)) caution(reason)
  data.frame(
    df = vapply(fits, `[[`, 0, "n_parameters"), AIC = aic,
    row.names = make.unique(vapply(fits, `[[`, "", "name"))
  )
}

#' @rdname fit-methods
#' @export
plot.simest_fit <- function(x, quantity = NULL, ...) {
  yearly <- x$estimates[!is.na(x$estimates$year), ]
  if (nrow(yearly) == 0) fail("the fit of ", x$name, " failed, so it has nothing to draw")
  series <- split(yearly, yearly$quantity)
  if (is.null(quantity)) {
    drawn <- names(Filter(function(rows) any(is.finite(rows$estimate)), series))
    rates <- c("delta", "beta", "gamma", "alpha", "survival", unlist(hidden(x)$rates))
    varies <- function(rate) diff(range(series[[rate]]$estimate, finite = TRUE)) > 1e-9
    number <- intersect(c("calved", "parous"), drawn)[1] # an older fit has only the second
    quantity <- c(intersect(c(number, "p_adult"), drawn), Filter(varies, intersect(rates, drawn)))
    if (length(quantity) == 0) quantity <- drawn[1]
  }
  check_choice(quantity, names(series), "quantity")
  in_panels(quantity, function(name) {
    rows <- series[[name]]
    open_plot(rows$year, c(rows$estimate, rows$lower, rows$upper), "Year", label(x, name), ...)
    band(rows$year, rows$estimate, rows$lower, rows$upper, colours[1])
  })
  invisible(x)
}
