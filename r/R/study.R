#' Run a simulation study
#'
#' Simulates catalogues from each scenario, and fits every estimator to each of them.
#'
#' A list has the keys of a study file, which `docs/study-files.md` describes. Each TOML table is a
#' named list or vector, and a dotted key such as `survey.skip` works as it does in the file. A
#' scenario may also extend a fit from [fit_model()]. Where an array is needed but you have one
#' value, write it as `list(0.5)`.
#'
#' @param study A name from [list_shipped()], a TOML file, or a list.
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
#'   failed, and the `path` of any folder. See [study-methods] for the results.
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
  new_study(call_with("studies.run", options, study = as_study(study), out = as_path(out, "out")))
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
#'   * `"confusion"`: how often each estimation model has the lowest AIC.
#'   * `"power"`, `"cause_power"`: how often the test of early abortions, and of each cause, rejects.
#'   * `"designs"`: the comparison of survey designs.
#' @param quantity Names such as `"rho"` or `"delta"`. For `as.data.frame()`, the default is every
#'   quantity that is not yearly. `plot()` draws a panel for each.
#' @param measure The measure to draw, with a bar of two Monte Carlo standard errors on each side.
#' @param row.names,optional Ignored.
#' @param ... For `plot()`, graphical parameters.
#' @return `summary()` gives a data frame of measures. `as.data.frame()` has a row for each
#'   scenario, estimator, replicate, quantity and year, with the fit's `status`, the `truth`, and the
#'   `estimate`, `se`, `lower`, `upper` and `at_bound`. Replicates count from 0.
#' @examplesIf interactive()
#' study <- run_study("quick", replicates = 10)
#' subset(summary(study), quantity == "rho", c(scenario, estimator, bias, bias_mcse, coverage))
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
  tables <- c(
    "measures", "yearly", "fits", "failures", "confusion", "power", "cause_power", "designs"
  )
  check_choice(table, tables, "table", several = FALSE)
  remembered(object, table, ask_study(object, "table", name = table))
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
