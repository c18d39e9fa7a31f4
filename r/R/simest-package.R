#' simest from R
#'
#' Reads, simulates and fits photo-identification catalogues of southern right whales, and runs
#' simulation studies of the estimation model. All calculation is done by simest's Python package,
#' so the numbers are those of the `simest` command.
#'
#' * Catalogues: [read_catalogue()], [simulate_catalogue()], [forbidden_histories()],
#'   [write_catalogue()].
#' * One population: [fit_model()], [diagnose_fit()], [sample_posterior()], [explain_causes()],
#'   [identify_parameters()], [project_population()].
#' * Fits as files: [write_fit()], [open_fit()], [open_posterior()].
#' * Studies: [run_study()], [open_results()], [list_shipped()].
#' * Your own likelihood: [verify_likelihood()].
#' * A page and CSV files for a result: [write_report()].
#'
#' @section Python:
#' The package carries the Python source of the checkout that it was installed from. On first use,
#' reticulate installs that into an environment of its own, which needs the internet once. The
#' first fit then takes about a minute to compile.
#'
#' To use a Python that already has simest, set the environment variable `RETICULATE_PYTHON` to
#' its path before the first call.
#'
#' @section Results:
#' Each result is a list of data frames and numbers, and can be kept with [saveRDS()].
#' [reticulate::r_to_py()] gives the Python object behind it, for the functions that only
#' `reticulate::import("simest")` has.
#'
#' @section Errors and warnings:
#' Errors have the class `simest_error`, and `simest_input_error` too if the input is at fault.
#' The condition's `python_traceback` is there for reporting a bug. Warnings have the class
#' `simest_warning`. What a reader left out or assumed is a message. Each result keeps its
#' `warnings`, with whatever else to know before trusting it.
#'
#' @keywords internal
"_PACKAGE"
