#' Several populations fitted together
#'
#' [fit_model()] makes a joint fit from a list of catalogues, or from several paths. Its `model` is
#' one for all the populations, or a list with one for each, in order or by name. [write_fit()],
#' [sample_posterior()], [diagnose_fit()] and [write_report()] take the joint fit. Give one of its
#' `populations` to [project_population()] or [identify_parameters()].
#'
#' @param x,object A joint fit, or its posterior: a list with `shared` (a data frame), `populations`
#'   (each one's fit or posterior), `status` and `warnings`. A fit has `objective` and `aic` too.
#' @param row.names,optional Ignored.
#' @param quantity The yearly quantity to draw for each population, with its 95% interval.
#' @param ... For `plot()`, graphical parameters. For `AIC()`, other joint fits to the same data.
#' @param parm,level,k As for [a fit][fit-methods].
#' @return `as.data.frame()` has a row for every estimate of every population. `summary()`, `coef()`
#'   and `confint()` give those that they share; `summary()` leaves out the common years.
#' @examplesIf interactive()
#' both <- list(A = simulate_catalogue("constant", seed = 1), B = simulate_catalogue("constant", seed = 2))
#' joint <- fit_model(both, "constant", share = c("survival", "rho:random"))
#' summary(joint)
#' joint$populations$B
#' @name joint-fits
NULL

is_several <- function(x) {
  !is.object(x) && !is.matrix(x) && (is.list(x) || is.character(x)) && length(x) > 1
}

fit_jointly <- function(.sources, .models, .converted, ...) {
  populations <- names(.sources)
  if (!is.null(populations)) check_distinct(populations, "x")
  # A list of a file's keys is one model, unless its names are the populations'.
  by_name <- length(names(.models)) > 0 && all(names(.models) %in% populations)
  models <- if (by_name) {
    as.list(.models)[populations]
  } else if (is.null(.models) || !is.null(names(.models)) || is.object(.models)) {
    list(.models)
  } else {
    as.list(.models)
  }
  tell_notes(new_fit(call_python(
    "results.of_joint_fit",
    names = as_names(populations, "x"), sources = lapply(unname(as.list(.sources)), as_subject),
    models = lapply(unname(models), as_model, "model"), options = as_dict(c(as_settings(...), .converted))
  )))
}

as_joint <- function(result, class, new_part) {
  result$populations <- lapply(result$populations, new_part)
  class(result) <- c(class, "simest_joint", "simest_result")
  result
}

#' @rdname joint-fits
#' @export
as.data.frame.simest_joint <- function(x, row.names = NULL, optional = FALSE, ...) x$estimates

#' @rdname joint-fits
#' @export
summary.simest_joint <- function(object, ...) {
  columns <- c("name", "estimate", "se", "lower", "upper")
  rows <- object$shared[!startsWith(as.character(object$shared$name), "common_"), columns]
  structure(rows, class = c("summary.simest_fit", "data.frame"))
}

#' @rdname joint-fits
#' @export
coef.simest_joint <- function(object, ...) coef.simest_fit(list(estimates = object$shared))

#' @rdname joint-fits
#' @export
confint.simest_joint <- function(object, parm, level = 0.95, ...) {
  confint.simest_fit(list(estimates = object$shared), parm, level)
}

#' @rdname joint-fits
#' @export
AIC.simest_joint <- function(object, ..., k = 2) {
  if (!isTRUE(k == 2)) fail("k: only 2 is offered")
  vapply(list(object, ...), function(fit) {
    if (!inherits(fit, "simest_joint") || is.null(fit$aic)) fail("AIC: expected joint fits")
    if (fit$status == "converged") fit$aic else NA_real_
  }, 0)
}

#' @rdname joint-fits
#' @export
plot.simest_joint <- function(x, quantity = "calved", ...) {
  yearly <- x$estimates[!is.na(x$estimates$year), ]
  check_choice(quantity, unique(yearly$quantity), "quantity", several = FALSE)
  rows <- yearly[yearly$quantity == quantity, ]
  each <- split(rows, factor(rows$population, unique(rows$population)))
  shades <- rep_len(colours, length(each))
  open_plot(rows$year, c(rows$estimate, rows$lower, rows$upper), "Year", label(x, quantity), ...)
  for (at in seq_along(each)) {
    own <- each[[at]][order(each[[at]]$year), ]
    band(own$year, own$estimate, own$lower, own$upper, shades[at], lty = at)
  }
  graphics::legend("topleft", names(each), col = shades, lty = seq_along(each), lwd = 2, bty = "n")
  invisible(x)
}
