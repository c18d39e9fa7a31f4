# R values in the shapes that simest's Python takes.

as_dict <- function(x) if (length(x)) x else structure(list(), names = character())

# A value as a TOML file would hold it: names make a table, and whole numbers are integers.
as_setting <- function(x, place) {
  if (is.null(x)) {
    return(NULL)
  }
  if (inherits(x, "simest_result")) {
    return(python_object(x))
  }
  if (inherits(x, "python.builtin.object")) {
    return(x)
  }
  if (is.factor(x)) x <- stats::setNames(as.character(x), names(x))
  if (!is.list(x) && !(is.numeric(x) || is.character(x) || is.logical(x))) {
    fail(place, ": expected numbers, text or a list, found ", kind_of(x))
  }
  if (is.list(x) || length(x) != 1 || !is.null(names(x)) || inherits(x, "AsIs")) {
    return(as_collection(x, place))
  }
  if (is.na(x)) fail(place, ": expected a value, found NA")
  x <- as.vector(x)
  if (!is.numeric(x) || !is.finite(x) || x != round(x)) {
    return(x)
  }
  if (abs(x) <= .Machine$integer.max) as.integer(x) else x
}

as_collection <- function(x, place) {
  if (is.list(x) && length(x) == 0) {
    return(as_dict(x))
  }
  if (is.data.frame(x)) x <- lapply(x, I)
  keys <- if (is.null(names(x))) character(length(x)) else as_text(names(x))
  places <- ifelse(nzchar(keys), paste0(place, "$", keys), place)
  items <- Map(
    function(item, key, place) {
      is_table <- key %in% c("covariate", "file") && is.data.frame(item)
      if (is_table) as_frame(item, place) else as_setting(item, place)
    },
    unname(as.list(unclass(x))), keys, places
  )
  if (length(x) > 0 && all(nzchar(keys))) {
    check_distinct(keys, place)
    return(as_dict(Filter(Negate(is.null), stats::setNames(items, keys))))
  }
  # As in list("end", deaths = list(survival = 0.9)).
  Map(function(item, key) if (nzchar(key)) stats::setNames(list(item), key) else item, items, keys)
}

check_distinct <- function(keys, place) {
  if (anyDuplicated(keys)) fail(place, ": '", keys[anyDuplicated(keys)], "' is given twice")
}

# A list in Python, even of one name or none.
as_names <- function(x, place) {
  if (is.null(x)) {
    return(NULL)
  }
  x <- unlist(x)
  if (length(x) && (!(is.character(x) || is.factor(x)) || anyNA(x))) fail(place, ": expected names")
  as.list(as.character(x))
}

as_settings <- function(...) {
  given <- list(...)
  check_named(given)
  as_dict(Filter(Negate(is.null), Map(as_setting, given, names(given))))
}

check_named <- function(given) {
  if (length(given) && (is.null(names(given)) || !all(nzchar(names(given))))) {
    fail("every further argument needs a name")
  }
  check_distinct(as_text(names(given)), "arguments")
}

# A shipped name, a file, or a list of a file's keys, in which `survey.skip` means `survey$skip`.
as_model <- function(x, place) {
  if (is.character(x) && is.null(names(x))) {
    return(as_path(x, place))
  }
  as_setting(nested(x, place), place)
}

nested <- function(x, place) {
  if (!is.list(x) || is.object(x) || is.null(names(x)) || !all(nzchar(names(x)))) {
    return(x)
  }
  names(x) <- as_text(names(x))
  check_distinct(names(x), place)
  heads <- sub("^([a-z_]+)\\..+", "\\1", names(x))
  lapply(stats::setNames(nm = unique(heads)), function(head) {
    dotted <- x[heads == head & names(x) != head]
    names(dotted) <- substring(names(dotted), nchar(head) + 2)
    value <- if (length(dotted)) c(as.list(x[[head]]), dotted) else x[[head]]
    # The options of external code are its own, and may have any names.
    if (head == "options") value else nested(value, paste0(place, "$", head))
  })
}

as_path <- function(x, place, optional = FALSE) {
  if (optional && is.null(x)) {
    return(NULL)
  }
  if (!is.character(x) || length(x) != 1 || is.na(x) || !nzchar(x)) {
    fail(place, ": expected one name or path")
  }
  as_file_name(as.vector(x))
}

# A catalogue, or a file, data frame or matrix to be read as one.
as_source <- function(x, place) {
  if (inherits(x, "simest_catalogue")) {
    return(python_object(x))
  }
  if (is.matrix(x)) {
    x <- unclass(x)
    dimnames(x) <- lapply(dimnames(x), as_text)
    x <- as.data.frame(x)
  }
  if (is.data.frame(x)) {
    return(as_frame(x, place))
  }
  if (!is.character(x)) fail(place, ": expected a path or a data frame, found ", kind_of(x))
  as_path(x, place)
}

# What the verbs start from: those, a fit or a posterior, and for some an operating model too.
as_subject <- function(x, operating_models = FALSE) {
  if (inherits(x, c("simest_fit", "simest_posterior", "simest_joint", "python.builtin.object"))) {
    return(as_setting(x, "x"))
  }
  if (operating_models && is.vector(x) && (is.list(x) || "extends" %in% names(x))) {
    return(as_model(x, "x"))
  }
  if (!(is.character(x) || is.matrix(x) || inherits(x, c("data.frame", "simest_catalogue")))) {
    others <- if (operating_models) ", a fit or an operating model" else " or a fit"
    fail("x: expected a catalogue, a path, a data frame", others, ", found ", kind_of(x))
  }
  as_source(x, "x")
}

as_frame <- function(x, place) {
  columns <- as.list(x)
  if (is.character(attr(x, "row.names"))) columns <- c(list(row.names(x)), columns)
  headings <- as_text(names(columns))
  columns <- Map(plain_column, unname(columns), paste0(place, "$", headings))
  structure(list(headings = headings, columns = columns), class = "simest_frame")
}

plain_column <- function(column, place) {
  if (is.list(column) && !inherits(column, "POSIXt") || NCOL(column) > 1) {
    fail(place, ": expected one value in each row; leave this column out")
  }
  if (inherits(column, c("Date", "POSIXt"))) column <- format(column, "%Y-%m-%d")
  if (is.object(column) || is.logical(column)) as.character(column) else as.vector(column)
}

as_reading <- function(...) {
  given <- Filter(Negate(is.null), list(...))
  check_named(given)
  as_dict(Map(as_reading_option, given, names(given)))
}

as_reading_option <- function(value, name) {
  if (name %in% c("fieldwork", "individuals")) {
    return(as_source(value, name))
  }
  # A blank cell is "", which as a name would otherwise mean that there is none.
  if (name %in% c("codes", "ids", "sexes") && !is.null(names(value))) {
    keys <- ifelse(is.na(names(value)), "", names(value))
    return(stats::setNames(lapply(as.list(value), as_setting, name), keys))
  }
  as_setting(value, name)
}

# call_python(), with each of `options` as an argument of its own.
call_with <- function(.verb, .options, ...) do.call(call_python, c(list(.verb, ...), .options))
