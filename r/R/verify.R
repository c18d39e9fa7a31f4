#' Test an R function for the likelihood
#'
#' Tries your code on generated cases, against properties that the true likelihood has, and reduces
#' any failure to the smallest case that shows it. Printing the result gives that case as R code,
#' ready to paste.
#'
#' The function is called in this session, so it can use your other functions and compiled code.
#' What it prints is dropped. An error, `NA` or a call that outlasts `timeout` is a failure. R cannot
#' stop compiled code that hangs, and a crash in compiled code ends the session; for such code use
#' `simest verify --command`. `docs/test-kit.md` describes the properties and the features.
#'
#' @param likelihood A `function(parameters, histories)` that gives the negative log-likelihood,
#'   with no penalties or log-factorials, and `Inf` for an impossible history.
#'
#'   `histories` is an integer matrix of whales by years: 0 not seen, 1 seen with a calf, 2 seen as a
#'   calf. `parameters` is a list. Its `beta`, `delta`, `survival`, `p_adult` and `p_calf` have a
#'   value for each year; `initial` has the first year's calving, receptive and resting females; and
#'   `alpha`, `gamma`, `calf_survival`, `rho`, `maturity_age`, `maturity_spread` and `r_star` are
#'   single numbers.
#' @param gradient A function of the same arguments that gives a list of derivatives, with the names
#'   and lengths of the parameters. Leave out any that you do not offer.
#' @param without Features that your code lacks: any of `"delta"`, `"yearly_survival"`,
#'   `"yearly_beta"`, `"skipped_years"`, `"calves"` and `"boundaries"`; `"yearly_"` before a life
#'   cycle's own rate; and for `objective`, `"rho_penalty"`, `"random_beta"` and `"random_gamma"`.
#' @param with Further features that it has: any of `"yearly_alpha"`, `"yearly_gamma"`,
#'   `"female_fraction"`, `"maturity_ages"`, `"yearly_calf_survival"` and `"maturation"`; and for
#'   `objective`, `"autocorrelation"`.
#' @param recruit_split `"consistent"`, `"as_printed"` or `"both"`.
#' @param only The properties to try. By default, all.
#' @param examples How many small cases to generate.
#' @param seed For those cases.
#' @param timeout Seconds allowed for one call. The first is allowed three times as long.
#' @param life_cycle The life cycle of your code: a shipped name, the path of a TOML file, a list
#'   that is its table, or several of those. Your function is then given that life cycle's rates by
#'   name, and histories with its codes.
#' @param conditional Whether your likelihood is conditional on each animal's first capture.
#' @param objective A function of the same arguments that adds the penalties of the published model
#'   and integrates out its random effects. Its `parameters` also say which of those apply.
#' @return A `simest_verification`: a list with `passed`, `outcomes` and `failures`. `outcomes` is a
#'   data frame with a row for each property, which `summary()` and `as.data.frame()` also give.
#'   `failures` has an entry for each property that failed, smallest case first, with its
#'   `parameters`, `histories`, `expected` and `found` values, and `code`.
#' @examplesIf interactive()
#' source(system.file("examples", "likelihood.R", package = "simest"))
#' verify_likelihood(negative_log_likelihood, examples = 20)
#'
#' ignores_delta <- function(parameters, histories) {
#'   parameters$delta[] <- 0
#'   negative_log_likelihood(parameters, histories)
#' }
#' verify_likelihood(ignores_delta, only = "enumeration")
#' @export
verify_likelihood <- function(likelihood, gradient = NULL, without = NULL, with = NULL,
                              recruit_split = "consistent", only = NULL, examples = 100, seed = 0,
                              timeout = 10, life_cycle = NULL, conditional = FALSE,
                              objective = NULL) {
  names <- list(likelihood = name_of(substitute(likelihood), "likelihood"))
  if (!is.null(gradient)) names$gradient <- name_of(substitute(gradient), "gradient")
  if (!is.null(objective)) names$objective <- name_of(substitute(objective), "objective")
  options <- as_settings(
    recruit_split = recruit_split, examples = examples, seed = seed, timeout = timeout,
    life_cycle = life_cycle, conditional = conditional
  )
  new_result(call_with(
    "verification.verify", options,
    likelihood = guarded(likelihood, "likelihood", as_value),
    gradient = if (!is.null(gradient)) guarded(gradient, "gradient", as_gradient),
    objective = if (!is.null(objective)) guarded(objective, "objective", as_value),
    having = as.list(as.character(with)), lacking = as.list(as.character(without)),
    only = if (!is.null(only)) as.list(as.character(only)), names = names
  ), "simest_verification")
}

# What the printed code calls the function.
name_of <- function(expression, otherwise) {
  is_lookup <- is.call(expression) && deparse1(expression[[1]]) %in% c("$", "[[", "::", ":::")
  if (is.name(expression) || is_lookup) deparse1(expression, backtick = TRUE) else otherwise
}

# The function as Python calls it. The reply has a value, an error, or neither after a timeout.
guarded <- function(code, place, convert) {
  if (!is.function(code)) fail(place, ": expected a function, found ", kind_of(code))
  reticulate::r_to_py(convert = TRUE, function(parameters, histories, seconds) {
    began <- proc.time()[["elapsed"]]
    to_python(tryCatch(
      convert(quietly_within(seconds, code(parameters, histories)), parameters),
      error = function(error) {
        if (proc.time()[["elapsed"]] - began >= seconds) {
          return(list(timed_out = TRUE))
        }
        list(error = paste("the code stopped with the error:", as_text(conditionMessage(error))))
      }
    ))
  })
}

quietly_within <- function(seconds, expression) {
  sink(nullfile())
  on.exit({
    setTimeLimit()
    sink()
  })
  setTimeLimit(elapsed = seconds, transient = TRUE)
  suppressMessages(suppressWarnings(expression))
}

as_value <- function(value, parameters) {
  if (is.numeric(value) && length(value) == 1 && !is.na(value)) {
    return(list(value = as.double(value)))
  }
  list(error = paste0("the code returned ", shown(value), ", which is not one number"))
}

as_gradient <- function(slopes, parameters) {
  if (!is.list(slopes) || !any(names(slopes) %in% names(parameters))) {
    return(list(error = paste0("the gradient is ", shown(slopes), ", not a list by parameter")))
  }
  names(slopes) <- as_text(names(slopes))
  for (name in names(slopes)) {
    slope <- slopes[[name]]
    if (!name %in% names(parameters)) {
      return(list(error = paste0("the gradient has '", name, "', which is not a parameter")))
    }
    if (!is.null(slope) && (!is.numeric(slope) || length(slope) != length(parameters[[name]]))) {
      wanted <- paste(length(parameters[[name]]), "number(s)")
      return(list(error = paste0("the gradient for ", name, " is ", shown(slope), ", not ", wanted)))
    }
  }
  offered <- function(name) if (!is.null(slopes[[name]])) as.double(slopes[[name]])
  list(value = sapply(names(parameters), offered, simplify = FALSE))
}

shown <- function(value) strtrim(as_text(deparse(value, nlines = 1, control = "niceNames")), 80)

#' @export
print.simest_verification <- function(x, ...) {
  writeLines(c(hidden(x)$text, ""))
  if (x$passed) {
    tested <- any(x$outcomes$status == "passed")
    writeLines(if (tested) "No error was found." else "Nothing was tested.")
  } else if (nrow(x$failures[[1]]$histories) <= 8) {
    writeLines(x$failures[[1]]$code)
  } else {
    lines <- strsplit(x$failures[[1]]$code, "\n")[[1]]
    writeLines(lines[startsWith(lines, "#")])
    writeLines("# It is too long to print. This result's $failures[[1]] has it as data and as code.")
  }
  invisible(x)
}

#' @export
summary.simest_verification <- function(object, ...) object$outcomes

#' @export
as.data.frame.simest_verification <- function(x, row.names = NULL, optional = FALSE, ...) x$outcomes
