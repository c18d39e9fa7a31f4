#' Test whether breeding, deaths or sightings changed, and by which mechanism
#'
#' Tests whether anything changed, then each family of causes, and then each cause, with all the
#' others free. The threshold of each likelihood-ratio test comes from a parametric bootstrap. The
#' causes are early abortions (`delta`), longer rests (`beta`), late abortions (`gamma`), skipped
#' conception (`conception`), delayed maturity (`maturity`), memory in rests (`memory`), deaths
#' (`survival`) and missed sightings (`detection`).
#'
#' @inheritParams fit_model
#' @param model The estimation model that has every cause, given as for [fit_model()]. If you leave
#'   it out, `"any-cause"` is widened to `"any-mechanism"`, which has eight causes. Name
#'   `"any-cause"` to test only its five.
#' @param bootstrap Catalogues simulated for each test; at least 19.
#' @param seed For those catalogues.
#' @param jobs Worker processes. By default one for each core, unless the work is small. The numbers
#'   do not depend on it.
#' @return A `simest_explanation`: a list with `warnings` and five data frames. `overall`,
#'   `families` and `causes` have each test's `verdict` and `p_value`, and the `missing` pairs that
#'   it accounts for; see `docs/explain.md`. `accounts` has the sets of breeding mechanisms that fit.
#'   `pairs` has the pairs `seen`, `fitted`, and expected with `no_cause`.
#'
#'   `as.data.frame()` gives `causes`, and `summary()` its main columns. `plot()` draws the missing
#'   pairs by cause, with 95% intervals, and takes graphical parameters.
#' @examplesIf interactive()
#' found <- explain_causes(simulate_catalogue("delta", seed = 1), bootstrap = 19)
#' summary(found)
#' plot(found)
#' @export
explain_causes <- function(x, model = "any-cause", ..., change_year = NULL, bootstrap = 199,
                           seed = 1, jobs = NULL, fixed = NULL, first_calving_age = NULL,
                           drop_forbidden = FALSE, drop_forbidden_sightings = FALSE) {
  found <- new_result(call_verb(
    "explain", as_subject(x), if (!missing(model)) model, as_reading(...),
    change_year = change_year, bootstrap = bootstrap, seed = seed, jobs = jobs,
    fixed = check_fixed(fixed), first_calving_age = first_calving_age,
    drop_forbidden = drop_forbidden, drop_forbidden_sightings = drop_forbidden_sightings
  ), "simest_explanation")
  tell_notes(found, x)
}

#' @export
as.data.frame.simest_explanation <- function(x, row.names = NULL, optional = FALSE, ...) x$causes

#' @export
summary.simest_explanation <- function(object, ...) {
  object$causes[c("cause", "verdict", "p_value", "missing", "missing_lower", "missing_upper")]
}

#' @export
plot.simest_explanation <- function(x, ...) {
  causes <- x$causes
  interval_plot(
    label(x, causes$cause), causes$missing, causes$missing_lower, causes$missing_upper,
    axis_title = "Missing pairs accounted for, with 95% interval", ...
  )
  invisible(x)
}
