#' Read a catalogue from a file or a data frame
#'
#' A catalogue is a set of capture histories. It may be given as one row for each sighting (an id,
#' and a year or date), one row for each whale with a column for each year, a table of births, or
#' MARK's strings. If it is ambiguous, the error lists the arguments that would settle it.
#'
#' @param x The path of a text file, spreadsheet or MARK `.inp` file; or a data frame or matrix.
#'   Factors are read by their labels, `NA` as a blank cell, and row names that are text as a first
#'   column.
#' @param ... Reading options, which `docs/catalogue-files.md` describes in full:
#'   * `first_year`: the year of the first occasion, if the columns do not name years.
#'   * `years`, `no_survey`, `none_seen`: the years surveyed, those with no survey, and those whose
#'     survey saw no whale.
#'   * `keep_years`, `where`: the part to read, as in `1990:2008` and `list(site = "north")`.
#'   * `columns`: which column is which, as in `c(id = "whale", year = "season")`.
#'   * `codes`, `ids`, `sexes`: what your own codes mean, as in `c("2" = "C")`.
#'   * `life_cycle`: the life cycle whose codes it has, such as `L` and `D`. Give a name from
#'     [list_shipped()], a TOML file, a vector of those to lay together, or a list of a file's keys.
#'   * `fieldwork`, `individuals`: a file or data frame of yearly effort and other data, and one of
#'     each whale's year of birth and sex.
#'   * `repeated_ids`, `season_start`, `date_order`, `group_columns`, `group`, `sheet`, `encoding`.
#' @return A `simest_catalogue`: a list with `counts`, a data frame of the whales seen in each year,
#'   and `notes` on what was left out or assumed. See [catalogue-methods] for its histories.
#' @examplesIf interactive()
#' sightings <- data.frame(id = c("A", "B", "A", "B"), year = c(2001, 2002, 2004, 2005))
#' catalogue <- read_catalogue(sightings, no_survey = 2003)
#' as.data.frame(catalogue)
#' @export
read_catalogue <- function(x, ...) {
  catalogue <- new_result(
    call_python("catalogues.read", source = as_source(x, "x"), reading = as_reading(...)),
    "simest_catalogue"
  )
  tell_notes(catalogue, x)
}

#' Simulate a catalogue from an operating model
#'
#' Simulates individual whales, and surveys of them.
#'
#' @param model The operating model: a name from [list_shipped()], a TOML file, a list of a file's
#'   keys, a fit from [fit_model()], or a posterior from [sample_posterior()].
#' @param ... Keys of the operating model to change, such as `scale = 0.25` or
#'   `survey.skip = c(2016, 2018)`. `docs/operating-models.md` lists them.
#' @param seed The same seed gives the same whales. By default one is drawn from R's generator, so
#'   that [set.seed()] and [replicate()] work as usual.
#' @param replicate Which replicate of a study with this seed, counting from 0 as studies do.
#' @return A `simest_catalogue`, as from [read_catalogue()], with its `seed` and with `truth`, a
#'   data frame of the true values under the names that estimates have.
#' @examplesIf interactive()
#' catalogue <- simulate_catalogue("delta", scale = 0.5, seed = 1)
#' plot(catalogue)
#' subset(catalogue$truth, name == "delta[2015]")
#' @export
simulate_catalogue <- function(model, ..., seed = sample.int(.Machine$integer.max, 1),
                               replicate = 0) {
  check_named(list(...))
  catalogue <- new_result(call_with(
    "catalogues.simulate", as_settings(seed = seed, replicate = replicate),
    model = as_model(model, "model"), changes = as_model(list(...), "changes")
  ), "simest_catalogue")
  catalogue$seed <- seed
  catalogue
}

#' Find the sightings that the model forbids
#'
#' These are calves in consecutive years, or a calf before maturity. They usually come from a wrong
#' match or a slip in typing. [fit_model()] stops at them unless told to drop them.
#'
#' @param x A catalogue, or anything that [read_catalogue()] reads.
#' @param ... Options of [read_catalogue()]. `life_cycle` also says which histories are allowed.
#' @param first_calving_age The earliest age at which a female can have a calf. Unless given, it is
#'   that of the life cycle.
#' @return A data frame with `id`, `year` and `reason`. It has no rows if all is well.
#' @examplesIf interactive()
#' forbidden_histories(data.frame(id = c("A", "A", "B"), year = 2001:2003))
#' @export
forbidden_histories <- function(x, ..., first_calving_age = 6) {
  call_python(
    "catalogues.forbidden",
    source = as_source(x, "x"), reading = as_reading(...),
    age = if (!missing(first_calving_age)) as_setting(first_calving_age, "first_calving_age")
  )
}

#' Write a catalogue to a file
#'
#' A file of yours that is in the way is kept as `NAME.kept-1`, with a warning.
#'
#' @param x A catalogue.
#' @param path A `.csv`, `.tsv` or MARK `.inp` file.
#' @param form `"wide"`, `"long"` or `"inp"`. By default `"inp"` for an `.inp` file, and otherwise
#'   `"wide"`.
#' @param fieldwork A file for the yearly effort and other data, which the first does not hold.
#' @return `path`, invisibly.
#' @examplesIf interactive()
#' write_catalogue(simulate_catalogue("constant"), tempfile(fileext = ".csv"), "long")
#' @export
write_catalogue <- function(x, path, form = NULL, fieldwork = NULL) {
  check_class(x, "simest_catalogue", "x", "read_catalogue() or simulate_catalogue()")
  call_python(
    "catalogues.write",
    catalogue = python_object(x), path = as_path(path, "path"),
    form = as_setting(form, "form"), fieldwork = as_path(fieldwork, "fieldwork", optional = TRUE)
  )
  invisible(path)
}

#' List the models, studies and life cycles that come with simest
#'
#' @return A data frame with `kind` (operating model, estimation model, study or life cycle),
#'   `name` and `description`.
#' @examplesIf interactive()
#' subset(list_shipped(), kind == "estimation model")
#' @export
list_shipped <- function() call_python("catalogues.shipped")

#' Look at a catalogue
#'
#' @param x,object A catalogue.
#' @param row.names,optional Ignored.
#' @param ... For `plot()`, graphical parameters such as `main` and `ylim`.
#' @return `as.data.frame()` has an `id` and a column for each year, holding `"1"` (seen with a
#'   calf), `"C"` (seen as a calf), `"0"` (not seen) or `"."` (no survey). [read_catalogue()] reads
#'   it back. `as.matrix()` has the same as the integers 1, 2, 0 and 0. Another life cycle's codes,
#'   such as `"L"`, are in the data frame as they are written, and in the matrix as integers above 3.
#'   `summary()` describes the yearly counts and the calving intervals, and `plot()` draws the pairs
#'   seen in each year.
#' @examplesIf interactive()
#' summary(simulate_catalogue("constant"))
#' @name catalogue-methods
NULL

#' @rdname catalogue-methods
#' @export
as.data.frame.simest_catalogue <- function(x, row.names = NULL, optional = FALSE, ...) {
  call_python("catalogues.wide", catalogue = python_object(x))
}

#' @rdname catalogue-methods
#' @export
as.matrix.simest_catalogue <- function(x, ...) {
  found <- call_python("catalogues.histories", catalogue = python_object(x))
  structure(found$cells, dimnames = list(unlist(found$ids), x$counts$year))
}

#' @rdname catalogue-methods
#' @export
summary.simest_catalogue <- function(object, ...) {
  text <- call_python(
    "catalogues.description",
    catalogue = python_object(object), life_cycle = hidden(object)$life_cycle
  )
  structure(list(counts = object$counts, text = text), class = "summary.simest_catalogue")
}

#' @export
print.summary.simest_catalogue <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

#' @rdname catalogue-methods
#' @export
plot.simest_catalogue <- function(x, ...) {
  counts <- x$counts
  seen <- c(hidden(x)$seen, "Mothers seen with a calf")[1] # an older catalogue does not say
  open_plot(counts$year, c(0, counts$pairs), "Year", seen, ...)
  graphics::lines(counts$year, counts$pairs, type = "o", pch = 16, col = colours[1])
  invisible(x)
}
