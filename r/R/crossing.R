# Every value passes through here on its way to Python, and back. reticulate crashes on text that is
# not valid UTF-8, and in a C locale it garbles the names of a list.

to_python <- function(x) {
  if (inherits(x, "simest_path") && .Platform$OS.type == "unix") {
    return(python_module("values")$path_from_r(charToRaw(x)))
  }
  if (is.character(x)) {
    return(as_text(x))
  }
  if (!is.list(x)) {
    return(x)
  }
  if (inherits(x, "simest_frame")) {
    return(python_module("values")$frame_from_r(as.list(as_text(x$headings)), lapply(x$columns, coded)))
  }
  items <- lapply(unname(x), to_python)
  if (is.null(names(x))) items else reticulate::py_dict(as.list(as_text(names(x))), items)
}

coded <- function(column) {
  if (is.character(column)) column <- as_text(column)
  values <- unique(column[!is.na(column)])
  list(values = as.list(values), codes = as.array(match(column, values, nomatch = 0L)))
}

# Valid UTF-8. Text that is not in the encoding it claims is read as a file would be: as UTF-8 if it
# can be, and otherwise as Windows-1252.
as_text <- function(x) {
  x <- as.character(unclass(x))
  latin <- Encoding(x) == "latin1"
  native <- which(Encoding(x) == "unknown")
  converted <- iconv(x[native], "", "UTF-8")
  x[native[!is.na(converted)]] <- converted[!is.na(converted)]
  windows <- latin | !validUTF8(x)
  x[windows] <- iconv(x[windows], "CP1252", "UTF-8", sub = "byte")
  Encoding(x) <- "UTF-8"
  x
}

# A file's name is its bytes, which need not be text in any encoding.
as_file_name <- function(x) {
  if (.Platform$OS.type == "unix" && Encoding(x) != "unknown") {
    x <- if (in_c_locale() && Encoding(x) == "latin1") as_text(x) else x
    x <- rawToChar(charToRaw(if (in_c_locale()) x else enc2native(x)))
  }
  structure(path.expand(x), class = "simest_path")
}

in_c_locale <- function() Sys.getlocale("LC_CTYPE") %in% c("C", "POSIX")

from_python <- function(x) {
  if (!is.list(x) || is.object(x)) {
    return(x)
  }
  if (identical(names(x), ".path")) {
    return(`Encoding<-`(rawToChar(x$.path), if (.Platform$OS.type == "unix") "unknown" else "UTF-8"))
  }
  if (identical(names(x), ".table")) {
    return(list2DF(lapply(from_python(x$.table), as_column)))
  }
  if (!is.null(names(x))) Encoding(names(x)) <- "UTF-8"
  lapply(x, from_python)
}

as_column <- function(column) {
  if (column$kind == "character") {
    return(c(NA, as.character(unlist(column$values)))[as.vector(column$codes) + 1])
  }
  values <- as.vector(column$values)
  as.vector(replace(values, is.nan(values), NA), column$kind)
}
