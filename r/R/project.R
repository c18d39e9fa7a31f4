#' Project a population
#'
#' Carries a population forward under each of several futures, with the uncertainty of its
#' parameters, yearly variation in its rates, and demographic stochasticity.
#'
#' @inheritParams fit_model
#' @param x Anything that [fit_model()] takes; a posterior or its `.nc` file; or an operating model,
#'   as a name, a TOML file or a list of a file's keys. A fit is projected as it is, unless an option
#'   such as `model` asks for another.
#' @param to The last year.
#' @param futures Any of `"continue"` (recent rates go on), `"end"` (rates return to usual),
#'   `"recur"` and `"fade"` (they return gradually); by default the first three. Add your own as in
#'   `list("end", deaths = list(survival = 0.9))`. See `docs/projection.md`.
#' @param below,reach Give the probability that females that have calved ever fall below, or ever
#'   reach, this number.
#' @param recent,usual The years whose rates `"continue"` and `"end"` take. By default the last six,
#'   and those before the change.
#' @param start For an operating model, the year to start from. By default its last.
#' @param draws The number of paths.
#' @param seed For those paths, and any posterior.
#' @param model The estimation model, given as for [fit_model()]. By default a fit's own; or
#'   for a catalogue, a brief posterior of `"every-cause"`, which does not assume the cause.
#' @param posterior Whether to sample the posterior in full, and project from that.
#' @param chains,samples,target_accept,jobs For that posterior, as in [sample_posterior()].
#' @param goal Find the most mature females that could be removed each year, while the probability
#'   of a decline, or of ever falling `below`, stays within this.
#' @param r_max,recovery_factor For the potential biological removal, which is set beside that.
#' @return A `simest_projection`: a list with `warnings` and data frames. `risks` has the
#'   probabilities under each future, and `quantiles` the median and central 95% of each number in
#'   each year. With no model named, `by_cause` has the risk under each account of the past, and
#'   `settling` the probability that more seasons would settle it. `losses` has the cost of any
#'   removals, `limits` the most that a `goal` allows, and `pbr` the potential biological removal.
#'   See [projection-methods].
#' @examplesIf interactive()
#' whales <- simulate_catalogue("delta", seed = 1)
#' projection <- project_population(whales, to = 2035, below = 1000)
#' summary(projection)
#' plot(projection)
#' @export
project_population <- function(x, to, futures = NULL, below = NULL, reach = NULL, recent = NULL,
                               usual = NULL, start = NULL, draws = 1000, seed = 1, ...,
                               model = NULL, fixed = NULL, change_year = NULL,
                               first_calving_age = NULL, drop_forbidden = FALSE,
                               drop_forbidden_sightings = FALSE, posterior = FALSE, chains = NULL,
                               samples = NULL, target_accept = NULL, jobs = NULL, goal = NULL,
                               r_max = 0.04, recovery_factor = 0.5) {
  projection <- new_result(call_verb(
    "project", as_subject(x, operating_models = TRUE), model, as_reading(...),
    to = to, futures = futures, below = below, reach = reach, recent = recent, usual = usual,
    start = start, draws = draws, seed = seed, fixed = check_fixed(fixed),
    change_year = change_year, first_calving_age = first_calving_age,
    drop_forbidden = drop_forbidden, drop_forbidden_sightings = drop_forbidden_sightings,
    posterior = posterior, chains = chains, samples = samples, target_accept = target_accept,
    jobs = jobs, goal = goal, r_max = r_max, recovery_factor = recovery_factor
  ), "simest_projection")
  tell_notes(projection, x)
}

#' Look at a projection
#'
#' @param x,object A projection from [project_population()].
#' @param row.names,optional Ignored.
#' @param draws Whether to give every path, in place of their quantiles.
#' @param quantity `"calved"`, `"parous"`, `"total"`, `"calving"` or `"pairs"`. By default the one
#'   on which the risks are judged: females that have calved.
#' @param ... For `plot()`, graphical parameters.
#' @return `summary()` gives the data frame `risks`, and `as.data.frame()` gives `quantiles` or a
#'   row for each future, draw and year. `plot()` draws each future's median and central 95%.
#' @examplesIf interactive()
#' paths <- as.data.frame(project_population("constant", 2020, draws = 100), draws = TRUE)
#' hist(subset(paths, future == "continue" & year == 2020)$calved)
#' @name projection-methods
NULL

#' @rdname projection-methods
#' @export
as.data.frame.simest_projection <- function(x, row.names = NULL, optional = FALSE, ...,
                                            draws = FALSE) {
  if (draws) call_python("results.draws", projection = python_object(x)) else x$quantiles
}

#' @rdname projection-methods
#' @export
summary.simest_projection <- function(object, ...) object$risks

#' @rdname projection-methods
#' @export
plot.simest_projection <- function(x, quantity = NULL, ...) {
  if (is.null(quantity)) quantity <- x$quantiles$quantity[1]
  check_choice(quantity, unique(x$quantiles$quantity), "quantity")
  futures <- x$risks$future
  shades <- rep_len(colours, length(futures))
  in_panels(quantity, function(name) {
    rows <- x$quantiles[x$quantiles$quantity == name, ]
    open_plot(rows$year, c(0, rows$upper), "Year", label(x, name), ...)
    for (at in seq_along(futures)) {
      one <- rows[rows$future == futures[at], ]
      band(one$year, one$median, one$lower, one$upper, shades[at], lty = at)
    }
    graphics::legend(
      "bottomleft", futures,
      title = "Median and central 95%", col = shades, lty = seq_along(futures), lwd = 2, bty = "n"
    )
  })
  invisible(x)
}
