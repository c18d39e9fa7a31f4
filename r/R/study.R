#' Run a simulation study
#'
#' Simulates catalogues from each scenario, and fits every estimator to each of them.
#'
#' A list has the keys of a study file, which `docs/study-files.md` describes. Each TOML table is a
#' named list or vector, and a dotted key such as `survey.skip` works as it does in the file. A
#' scenario may also extend a fit from [fit_model()] or a posterior, and an estimator's covariate
#' may be a data frame. Where an array is needed but you have one value, write it as `list(0.5)`.
#'
#' @param study A name from [list_shipped()], a TOML file, a list, or the folder of a study that has
#'   been run.
#' @param replicates,seed In place of the study's own.
#' @param out A folder to keep the results in. A study that was stopped carries on from what the
#'   folder holds. Without it, the results are only in the object returned.
#' @param jobs Worker processes. By default one for each core, unless the work is small. The numbers
#'   do not depend on it.
#' @param change_year The year from which the estimation models let rates change, in place of each
#'   one's own. The scenarios stay as they are.
#' @param scheduler The address of a Dask scheduler, in place of `jobs`; see `docs/long-runs.md`.
#' @param progress Whether to show progress.
#' @return A `simest_study`: a list with `fits`, a data frame that counts the fits that converged or
#'   failed, `warnings`, and the `path` of any folder. See [study-methods] for the results.
#'
#'   The object holds its own copy of the results, so [saveRDS()] keeps them, and a later run does
#'   not change it. Results of over 500 MB stay in their folder and are read from there, with a note.
#' @examplesIf interactive()
#' study <- run_study(list(
#'   scenarios = list(small = list(extends = "constant", sweep.scale = c(0.25, 1))),
#'   estimators = list(constant = list(extends = "constant"))
#' ), replicates = 20)
#' plot(study, "rho")
#' @export
run_study <- function(study, replicates = NULL, seed = NULL, out = NULL, jobs = NULL,
                      change_year = NULL, scheduler = NULL, progress = interactive()) {
  options <- as_settings(
    replicates = replicates, seed = seed, jobs = jobs, change_year = change_year,
    scheduler = scheduler, progress = progress
  )
  out <- as_path(out, "out", optional = TRUE)
  new_study(call_with("studies.run", options, study = as_study(study), out = out))
}

# The names of scenarios, estimators and designs are the user's, and a dot in one means nothing.
as_study <- function(study) {
  if (!is.list(study) || is.object(study)) {
    return(as_model(study, "study"))
  }
  named <- names(study) %in% c("scenarios", "estimators", "designs")
  for (at in which(named)) study[[at]] <- lapply(study[[at]], nested, names(study)[at])
  as_setting(c(study[named], nested(study[!named], "study")), "study")
}

#' Open the results of a study
#'
#' @param path The study's folder, or its `results.nc`. The study may have been run from R, Python
#'   or the command line, and need not have finished.
#' @return A `simest_study`, as from [run_study()].
#' @examplesIf interactive()
#' folder <- tempfile()
#' run_study("quick", replicates = 5, out = folder)
#' summary(open_results(folder), "fits")
#' @export
open_results <- function(path) {
  new_study(call_python("studies.open_folder", path = as_path(path, "path")))
}

new_study <- function(parts) tell_notes(new_result(parts, "simest_study"))

ask_study <- function(.study, .verb, ...) {
  call_python(paste0("studies.", .verb), study = hidden(.study)$python, ...)
}

#' Measures and estimates of a study
#'
#' Each measure `m`, such as `bias`, `rmse` or `coverage`, comes with its Monte Carlo standard error
#' `m_mcse` and its count of fits `m_n`. `docs/measures.md` defines them. Only converged fits are
#' measured.
#'
#' @param x,object A study from [run_study()] or [open_results()].
#' @param table Which data frame to give. One that does not apply to the study is empty.
#'   * `"measures"`: bias, RMSE, coverage and more, for the main quantities.
#'   * `"yearly"`: the same for every year of every yearly quantity.
#'   * `"fits"`, `"failures"`: how many fits ended in each way, and why each failure did.
#'   * `"findings"`: the sentences of the report, by heading.
#'   * `"confusion"` (`among`): how often each estimation model has the lowest AIC.
#'   * `"power"` (`level`, `null`), `"cause_power"` (`level`, `families`): how often the test of
#'     early abortions, and of each cause or family of causes, rejects.
#'   * `"leakage"` (`reference`): how much of a change in another rate is estimated as early
#'     abortions.
#'   * `"correlations"` (`scenario`, `estimator`, `refits`): which errors go together. By default
#'     for the scenario and estimator that the report shows, if it has at least 10 fits.
#'   * `"contrast"` (`first`, `second`): how much larger bias and RMSE are for one
#'     `c(scenario, estimator)` than for another. It needs both.
#'   * `"designs"` (`reference`, `costs`, `significance`): the comparison of survey designs.
#' @param quantity Names such as `"rho"` or `"delta"`. For `as.data.frame()`, the default is every
#'   quantity that is not yearly. `plot()` draws a panel for each.
#' @param measure The measure to draw, with a bar of two Monte Carlo standard errors on each side.
#' @param row.names,optional Ignored.
#' @param ... For `summary()`, the options in brackets after a table, which are those of the
#'   Python functions in `docs/measures.md`. For `plot()`, graphical parameters.
#' @return `summary()` gives a data frame of measures. `as.data.frame()` has a row for each
#'   scenario, estimator, replicate, quantity and year, with the fit's `status`, the `truth`, and the
#'   `estimate`, `se`, `lower`, `upper` and `at_bound`. Replicates count from 0.
#' @examplesIf interactive()
#' study <- run_study("quick", replicates = 10)
#' subset(summary(study), quantity == "rho", c(scenario, estimator, bias, bias_mcse, coverage))
#' summary(study, "leakage", reference = "early-abortion")
#' head(as.data.frame(study, quantity = "delta"))
#' plot(study, "growth_rate", measure = "coverage")
#' @name study-methods
NULL

#' @export
print.simest_study <- function(x, ...) {
  writeLines(remembered(x, "text", ask_study(x, "text")))
  invisible(x)
}

# A large study takes many seconds to summarise, so each summary is made once, when first wanted.
remembered <- function(study, name, value) {
  store <- hidden(study)
  if (!is.null(study$path) && !isTRUE(store$is_held) && file.exists(study$path)) {
    # These results are read from their folder, which a later run may have added to.
    changed <- max(file.mtime(c(study$path, list.files(study$path, full.names = TRUE))))
    name <- sprintf("%s at %f", name, changed)
  }
  if (is.null(store[[name]])) store[[name]] <- value
  store[[name]]
}

#' @rdname study-methods
#' @export
summary.simest_study <- function(object, table = "measures", ...) {
  check_choice(table, names(study_tables), "table", several = FALSE)
  options <- table_options(table, Filter(Negate(is.null), list(...)))
  ask <- function() ask_study(object, "table", name = table, options = as_dict(options))
  if (length(options)) ask() else remembered(object, table, ask())
}

# Each table, and the options that it takes.
study_tables <- list(
  measures = NULL, yearly = NULL, fits = NULL, failures = NULL, findings = NULL,
  confusion = "among", power = c("level", "null"), cause_power = c("level", "families"),
  leakage = "reference", correlations = c("scenario", "estimator", "refits"),
  contrast = c("first", "second"), designs = c("reference", "costs", "significance")
)

table_options <- function(table, given) {
  check_named(given)
  known <- study_tables[[table]]
  for (name in setdiff(names(given), known)) {
    takes <- if (length(known)) toString(known) else "no options"
    caution(name, " is ignored: the table '", table, "' takes ", takes)
    given[[name]] <- NULL
  }
  if (table == "contrast" || (table == "correlations" && length(given))) {
    for (name in setdiff(known[1:2], names(given))) {
      fail(name, ": the table '", table, "' needs both ", known[1], " and ", known[2])
    }
  }
  Map(table_option, given, names(given))
}

table_option <- function(value, name) {
  if (name == "among") {
    return(as_names(value, name))
  }
  if (name %in% c("first", "second")) {
    if (length(value) != 2) fail(name, ": expected a scenario and an estimator")
    return(as_names(value, name))
  }
  is_one <- switch(name,
    costs = !is.null(names(value)),
    level = ,
    significance = is.numeric(value) && length(value) == 1,
    refits = is.numeric(value) && isTRUE(value == round(value)),
    (is.character(value) || is.factor(value)) && length(value) == 1
  )
  wanted <- switch(name,
    costs = "values with names", level = , significance = "one number", refits = "a whole number",
    "one name"
  )
  if (!is_one) fail(name, ": expected ", wanted)
  as_setting(if (name == "costs") value else unname(value), name)
}

#' @rdname study-methods
#' @export
as.data.frame.simest_study <- function(x, row.names = NULL, optional = FALSE, ...,
                                       quantity = NULL) {
  ask_study(x, "estimates", quantities = as.list(as.character(quantity)))
}

#' @rdname study-methods
#' @export
plot.simest_study <- function(x, quantity = NULL, measure = "bias", ...) {
  measures <- summary(x)
  if (nrow(measures) == 0) fail("this study has no estimates to draw")
  measured <- sub("_mcse$", "", grep("_mcse$", names(measures), value = TRUE))
  check_choice(measure, measured, "measure", several = FALSE)
  estimated <- unique(measures$quantity[!measures$fixed])
  if (is.null(quantity)) quantity <- c(intersect(c("delta", "growth_rate"), estimated), estimated)[1]
  check_choice(quantity, estimated, "quantity")
  reference <- switch(measure, coverage = 0.95, se_ratio = 1, 0)
  in_panels(quantity, function(name) {
    rows <- measures[measures$quantity == name & !measures$fixed, ]
    last <- ifelse(is.na(rows$last_year) | rows$last_year == rows$year, "", paste0("-", rows$last_year))
    years <- ifelse(is.na(rows$year), "", paste0(", ", rows$year, last))
    years <- paste0(years, ifelse(rows$mean_truth_n > 0, "", " (no true value)"))
    reach <- 2 * rows[[paste0(measure, "_mcse")]]
    title <- paste0(label(x, name), ": ", sub("rmse", "RMSE", gsub("_", " ", measure)))
    interval_plot(
      paste0(rows$scenario, years), rows[[measure]], rows[[measure]] - reach, rows[[measure]] + reach,
      axis_title = paste0(title, "\nwith two Monte Carlo standard errors"),
      group = rows$estimator, reference = reference, ...
    )
  })
  invisible(x)
}
