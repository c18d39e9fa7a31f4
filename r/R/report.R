#' Write a result's page and CSV files
#'
#' Writes what the `simest` command writes with `--out`: one HTML page that opens with the answer,
#' its figures, and its tables. No file of yours in the folder is replaced.
#'
#' @param x A fit, a posterior, an explanation, an identification, a projection or a study; or a
#'   list of fits to one catalogue, to compare them.
#' @param folder Made if need be.
#' @param draws Each fit or posterior is also saved as an operating model, with this many parameter
#'   sets drawn from its uncertainty. For a posterior, the default is 400.
#' @return The path of the page, invisibly. [browseURL()] opens it.
#' @examplesIf interactive()
#' fit <- fit_model(simulate_catalogue("delta", seed = 1))
#' page <- write_report(fit, tempfile())
#' list.files(dirname(page))
#' @export
write_report <- function(x, folder, draws = 0) {
  folder <- as_path(folder, "folder")
  if (inherits(x, "simest_study")) {
    return(invisible(ask_study(x, "write", folder = folder)))
  }
  results <- if (inherits(x, "simest_result")) list(x) else unname(as.list(x))
  are_fits <- length(results) > 0 && all(vapply(results, inherits, NA, "simest_fit"))
  others <- c("posterior", "explanation", "identification", "projection")
  if (!are_fits && !inherits(x, paste0("simest_", c(others, "joint")))) {
    fail("x: expected a fit, a list of fits, or any ", toString(others), " or study")
  }
  has_draws <- are_fits || (inherits(x, c("simest_posterior", "simest_joint")) && !missing(draws))
  invisible(call_python(
    "results.write",
    results = lapply(results, python_object), folder = folder,
    draws = if (has_draws) as_setting(draws, "draws")
  ))
}
