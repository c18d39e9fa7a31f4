# Starting Python, and the one call through which everything reaches it.

session <- new.env()

.onLoad <- function(libname, pkgname) {
  reticulate::py_require(requirement(), python_version = ">=3.11")
}

# By path and never by name: `simest` in the Python package index is another project. The extras
# come at once, since adding them to a running Python could change numpy under it.
requirement <- function() paste0(bundled_source(), "[posterior,cluster]")

install_command <- function(python) paste(shQuote(python), "-m pip install", shQuote(requirement()))

bundled_source <- function() {
  # Under pkgload there is no bundle, and the package is in its checkout.
  bundle <- list.files(system.file("python", package = "simest"), full.names = TRUE)
  if (length(bundle) == 0) bundle <- file.path(getNamespaceInfo("simest", "path"), "..")
  normalizePath(bundle, winslash = "/")
}

python_module <- function(name) {
  if (is.null(session$checked)) {
    check_python()
    session$checked <- TRUE
    reg.finalizer(session, function(...) python_module("calling")$close(), onexit = TRUE)
  }
  reticulate::import(paste0("simest.r.", name), convert = FALSE)
}

# Told to build on an installed Python, reticulate looks for one by starting Python, which looks
# again, for minutes on end. An environment that is made before Python starts avoids that.
start_python <- function() {
  preference <- Sys.getenv("UV_PYTHON_PREFERENCE", "only-managed")
  make <- get0("uv_get_or_create_env", asNamespace("reticulate"))
  would_loop <- preference != "only-managed" && !is.null(make) && !reticulate::py_available() &&
    is.null(reticulate::py_discover_config())
  if (would_loop) reticulate::use_python(make(), required = TRUE)
  # It takes simest, which is required by its path, to be missing, and warns with an empty list.
  withCallingHandlers(reticulate::py_config(), warning = function(warning) {
    if (grepl("py_require.*\\)\\s*$", conditionMessage(warning))) invokeRestart("muffleWarning")
  })
}

# Started in a C locale, Python could open no file that has an accent in its name.
with_utf8_names <- function(start) {
  if (in_c_locale() && .Platform$OS.type == "unix") {
    before <- Sys.getenv("LC_ALL", NA)
    on.exit({
      if (is.na(before)) Sys.unsetenv("LC_ALL") else Sys.setenv(LC_ALL = before)
      Sys.setlocale("LC_CTYPE", "C")
    })
    Sys.setenv(LC_ALL = "C.UTF-8")
  }
  start()
}

check_python <- function() {
  config <- tryCatch(with_utf8_names(start_python), error = function(error) {
    fail(
      "Python could not be set up: ", conditionMessage(error), "\n",
      "The first use needs the internet. To use a Python of your own, set RETICULATE_PYTHON to ",
      "it, after:\n  ", install_command("python"),
      class = NULL
    )
  })
  wanted <- unname(getNamespaceVersion("simest"))
  problem <- tryCatch(
    {
      reticulate::import("simest.r.calling")
      found <- reticulate::import("simest")$`__version__`
      if (found != wanted) paste("it has version", found)
    },
    python.builtin.Exception = function(error) sub("\n.*", "", conditionMessage(error))
  )
  if (!is.null(problem)) {
    fail(
      "R is using ", config$python, ", which cannot run simest ", wanted, " (", problem, ").\n",
      ways_to_install(),
      class = NULL
    )
  }
}

ways_to_install <- function() {
  paste0(
    "Restart R after one of these. Either install it there:\n  ",
    install_command(reticulate::py_exe()), "\n",
    "or let the package set up its own Python, by starting the session with:\n",
    "  Sys.unsetenv(\"RETICULATE_PYTHON\"); Sys.setenv(RETICULATE_USE_MANAGED_VENV = \"yes\")"
  )
}

# Python's own advice on an extra would install it in whichever Python the terminal has.
with_advice_for_r <- function(message) {
  need <- regmatches(message, regexpr("^.* needs dask\\.distributed", message))
  if (length(need) == 0 || startsWith(need, "on a worker")) {
    return(message)
  }
  paste0(need, ", which ", reticulate::py_exe(), " lacks.\n", ways_to_install())
}

# Calls "module.function" in simest/r. An argument that is NULL takes Python's default.
call_python <- function(.verb, ...) {
  calling <- python_module("calling")
  arguments <- Filter(Negate(is.null), list(...))
  reply <- calling$call(.verb, to_python(as_dict(arguments)))
  reply <- reticulate::py_to_r(python_module("values")$legible(reply))
  for (text in unlist(reply$warnings)) caution(text)
  if (!is.null(error <- reply$error)) {
    kind <- if (error$is_input) "simest_input_error"
    fail(with_advice_for_r(error$message), class = kind, python_traceback = error$traceback)
  }
  from_python(reply$value)
}

fail <- function(..., class = "simest_input_error", python_traceback = NULL) {
  stop(errorCondition(
    paste(unlist(lapply(list(...), as_text)), collapse = ""),
    python_traceback = python_traceback, class = c(class, "simest_error")
  ))
}

caution <- function(...) warning(warningCondition(paste0(...), class = "simest_warning"))

# A result keeps what is not for the user, whose names Python starts with a dot, out of the way
# of str(). Its `python` is the object behind it, as bytes.
new_result <- function(parts, class) {
  # `parts` is usually a call yet to be made, whose warnings stay with its result.
  raised <- character()
  withCallingHandlers(parts, simest_warning = function(w) raised <<- c(raised, conditionMessage(w)))
  own <- as.character(unlist(parts$warnings))
  undotted <- function(text) sub("\\.$", "", text)
  parts$warnings <- c(own, Filter(function(text) !any(endsWith(undotted(text), undotted(own))), raised))
  dotted <- startsWith(names(parts), ".")
  result <- parts[!dotted]
  if ("notes" %in% names(result)) result$notes <- as.character(unlist(result$notes))
  kept <- stats::setNames(parts[dotted], substring(names(parts)[dotted], 2))
  structure(result, hidden = list2env(kept, parent = emptyenv()), class = c(class, "simest_result"))
}

hidden <- function(result) attr(result, "hidden")

python_object <- function(x) {
  call_python("values.unpack", packed = hidden(x)$python)
}

#' @exportS3Method reticulate::r_to_py
r_to_py.simest_result <- function(x, convert = FALSE) {
  if (inherits(x, "simest_verification")) {
    return(reticulate::r_to_py(unclass(x), convert))
  }
  object <- if (inherits(x, "simest_study")) ask_study(x, "dataset") else python_object(x)
  reticulate::r_to_py(object, convert)
}

#' @export
print.simest_result <- function(x, ...) {
  writeLines(hidden(x)$text)
  invisible(x)
}

# Those that came with `source` were told when it was made.
tell_notes <- function(result, source = NULL) {
  known <- if (inherits(source, "simest_result")) source
  for (note in setdiff(result$notes, known$notes)) message("Note: ", note)
  if (NROW(result$dropped) > NROW(known$dropped)) {
    message("Note: $dropped lists what was left out as forbidden")
  }
  result
}

check_class <- function(x, class, name, maker) {
  if (!inherits(x, class)) fail(name, ": expected the result of ", maker, ", found ", kind_of(x))
}

kind_of <- function(x) paste0("an object of class '", class(x)[1], "'")
