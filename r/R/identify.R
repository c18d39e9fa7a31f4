#' Find which parameters the data can determine
#'
#' Says of each parameter whether the data determine it, or whether it rests on the model's
#' penalties or random effects, and with what it trades off. `docs/identify.md` explains the
#' verdicts.
#'
#' @inheritParams project_population
#' @param x Anything that [fit_model()] takes; or an operating model, as a name, a TOML file or a
#'   list of a file's keys, whose expected counts are fitted.
#' @param profiles Parameters to profile, such as `"delta[2019]"`. By default the three most
#'   doubtful; give `character()` for none.
#' @param pairs Two parameters to profile together, or a list of such pairs. By default the most
#'   doubtful with its closest rival; give `character()` for none.
#' @param twin A TOML file, to which to write the nearest operating model with no early abortions.
#' @return A `simest_identification`: a list with the exact `rank` and `deficiency`, `warnings`, and eight
#'   data frames. `parameters` has each one's standard errors, the sources of its precision, and its
#'   `verdict`. `combinations` has what can be estimated on a ridge, and `ridges` each parameter's
#'   range along it. `directions` has the ways in which parameters trade off, and `profiles` and
#'   `pairs` the `rise` of the objective. `rivals` and `assumptions` say how well early abortions
#'   could be told from other causes.
#'
#'   `as.data.frame()` gives `parameters`, and `summary()` the main ones, with years that share a
#'   verdict joined. `plot()` draws the sources of their precision, and `plot(x, "profiles")` the
#'   profiles. Both take graphical parameters.
#' @examplesIf interactive()
#' found <- identify_parameters("constant", "constant", profiles = "rho", pairs = character())
#' summary(found)
#' plot(found, "profiles")
#' @export
identify_parameters <- function(x, model = NULL, ..., profiles = NULL, pairs = NULL, fixed = NULL,
                                change_year = NULL, first_calving_age = NULL,
                                drop_forbidden = FALSE, drop_forbidden_sightings = FALSE,
                                twin = NULL) {
  if (!is.null(twin)) twin <- as_path(twin, "twin")
  if (length(pairs) && !is.list(pairs)) pairs <- list(pairs)
  profiled <- list(
    profiles = as_names(profiles, "profiles"),
    pairs = if (!is.null(pairs)) lapply(unname(pairs), as_names, "pairs")
  )
  found <- new_result(call_verb(
    "identify", as_subject(x, operating_models = TRUE), model, c(profiled, as_reading(...)),
    fixed = check_fixed(fixed), change_year = change_year, first_calving_age = first_calving_age,
    drop_forbidden = drop_forbidden, drop_forbidden_sightings = drop_forbidden_sightings
  ), "simest_identification")
  if (!is.null(twin)) call_python("results.save_twin", found = python_object(found), path = twin)
  tell_notes(found, x)
}

#' @export
as.data.frame.simest_identification <- function(x, row.names = NULL, optional = FALSE, ...) {
  x$parameters
}

#' @export
summary.simest_identification <- function(object, ...) {
  main <- hidden(object)$headline[c("parameter", "estimate", "se", "from_data", "verdict")]
  structure(main, class = c("summary.simest_fit", "data.frame"))
}

#' @export
plot.simest_identification <- function(x, kind = "precision", ...) {
  check_choice(kind, c("precision", "profiles"), "kind", several = FALSE)
  if (kind == "precision") plot_precision(hidden(x)$headline, ...) else plot_profiles(x$profiles, ...)
  invisible(x)
}

plot_precision <- function(rows, ...) {
  sources <- c(data = "from_data", `random effects` = "from_random_effects", penalties = "from_penalties")
  # Medians over years need not add up.
  shares <- proportions(as.matrix(rows[sources]), 1)
  shares[is.na(shares)] <- 0
  y <- rev(seq_len(nrow(rows)))
  shades <- colours[c(1, 6, 2)]
  in_rows(
    rows$words, 0:1, "Share of the estimate's precision", 1, ...,
    .draw = function() {
      left <- 0
      for (at in seq_along(sources)) {
        graphics::rect(left, y - 0.4, left + shares[, at], y + 0.4, col = shades[at], border = NA)
        left <- left + shares[, at]
      }
      graphics::legend("top", names(sources), fill = shades, horiz = TRUE, bty = "n", cex = 0.85)
    }
  )
}

plot_profiles <- function(profiles, ...) {
  if (nrow(profiles) == 0) fail("kind: nothing was profiled; give identify_parameters() some `profiles`")
  versions <- unique(profiles$version)
  in_panels(unique(profiles$parameter), function(name) {
    rows <- profiles[profiles$parameter == name, ]
    open_plot(rows$value, c(0, 6), name, "Rise in negative log-likelihood", ...)
    graphics::abline(h = stats::qchisq(0.95, 1) / 2, col = "grey60", lty = 3)
    for (at in seq_along(versions)) {
      one <- rows[rows$version == versions[at], ]
      graphics::lines(one$value, one$rise, col = colours[at], lty = at, lwd = 2)
    }
    graphics::legend("top", versions, col = colours, lty = seq_along(versions), lwd = 2, bty = "n")
  })
}
