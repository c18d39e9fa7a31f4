# Run by `configure`: copies this checkout's Python source into the package being installed.

# tools/checkout links to the source, so that `R CMD build` takes it along. Where git makes no
# links, as on Windows, the package must be installed from its place in the repository.
has_source <- function(root) file.exists(file.path(root, "simest", "__init__.py"))
root <- Find(has_source, c("tools/checkout", ".."))
if (is.null(root)) {
  stop(
    "simest's Python source is not here. In a clone of the whole repository, run ",
    "install.packages(\"r\", repos = NULL, type = \"source\")",
    call. = FALSE
  )
}

within <- function(folder) file.path(folder, list.files(file.path(root, folder), recursive = TRUE))
files <- unlist(lapply(c("simest", "operating_models", "scenarios"), within))
files <- c("pyproject.toml", "README.md", files[!grepl("__pycache__", files, fixed = TRUE)])

# uv knows a folder by its path, so changed source needs a new one or an old build would be used.
sums <- tempfile()
writeLines(paste(files, tools::md5sum(file.path(root, files))), sums)
bundle <- file.path(Sys.getenv("R_PACKAGE_DIR"), "python", substr(tools::md5sum(sums), 1, 12))

for (folder in unique(dirname(file.path(bundle, files)))) {
  dir.create(folder, recursive = TRUE, showWarnings = FALSE)
}
stopifnot(file.copy(file.path(root, files), file.path(bundle, files)))
