zoe <- "Zo\u00eb"
spelt <- function(bytes, encoding) `Encoding<-`(rawToChar(as.raw(c(0x5a, 0x6f, bytes))), encoding)
# One name, in two encodings under every label, whether true or false.
spellings <- c(
  lapply(c("unknown", "latin1", "UTF-8", "bytes"), spelt, bytes = 0xeb),
  lapply(c("unknown", "UTF-8", "bytes"), spelt, bytes = c(0xc3, 0xab))
)

for_each_spelling <- function(check) {
  for (locale in c(Sys.getlocale("LC_CTYPE"), "C")) {
    withr::with_locale(c(LC_CTYPE = locale), for (name in spellings) suppressMessages(check(name)))
  }
}

ids <- function(...) as.data.frame(read_catalogue(...))$id
seen <- data.frame(id = c("A", "B", "A"), year = 2001:2003)

test_that("a Latin-1 letter in an unused column is harmless, even after an error", {
  path <- withr::local_tempfile()
  rows <- c("id,year,observer", "A,2001,Jos\xe9", "B,2002,JM", "A,2004,JM", "C,2003,JM")
  writeLines(rows, path, useBytes = TRUE)
  try(open_results("nowhere"), silent = TRUE)
  expect_setequal(suppressMessages(ids(read.csv(path))), c("A", "B", "C"))
})

test_that("cells, levels, row names and headings are read in any encoding", {
  for_each_spelling(function(name) {
    expect_setequal(ids(transform(seen, id = c(name, "B", zoe))), c(zoe, "B"))
    levelled <- structure(c(1L, 2L, 1L), levels = c(name, "B"), class = "factor")
    expect_setequal(ids(list2DF(list(id = levelled, year = seen$year))), c(zoe, "B"))
    expect_setequal(ids(matrix(c(1, 0, 0, 1), 2, dimnames = list(c(name, "B"), 2001:2002))), c(zoe, "B"))
    expect_setequal(ids(setNames(seen, c(name, "year")), columns = c(id = zoe)), c("A", "B"))
  })
})

test_that("options, and the names in them, are read in any encoding", {
  sites <- setNames(cbind(seen, c(zoe, "other", zoe)), c("id", "year", zoe))
  for_each_spelling(function(name) {
    expect_identical(ids(sites, where = setNames(list(name), name), none_seen = 2002), "A")
    unknown <- setNames("unidentified", name)
    expect_identical(ids(transform(seen, id = c("A", zoe, "A")), ids = unknown, none_seen = 2002), "A")
  })
})

test_that("a mistake is named in any encoding", {
  for_each_spelling(function(name) {
    expect_bad_input(simulate_catalogue(setNames(list("constant", 1), c("extends", name))), zoe)
    expect_bad_input(simulate_catalogue(setNames(list(NA), name)), zoe)
    expect_bad_input(run_study(list(scenarios = setNames(list(list(rho = NA)), name))), zoe)
    expect_bad_input(fit_model(catalogue, fixed = setNames(1, name)), zoe)
    expect_bad_input(verify_likelihood(sum, only = name), zoe)
    expect_bad_input(read_catalogue(name), "^Zo.+: ")
  })
})

test_that("what a likelihood says is read in any encoding", {
  for_each_spelling(function(name) {
    broken <- function(p, h) stop(errorCondition(name))
    expect_match(verify_likelihood(broken, only = "whale-order", examples = 1)$outcomes$note, zoe)
    slopes <- function(p, h) setNames(list(0, 0), c("rho", name))
    found <- verify_likelihood(function(p, h) 0, slopes, only = "gradient", examples = 1)
    expect_match(found$outcomes$note, zoe)
  })
})

test_that("a file's name need not be text", {
  skip_on_os(c("windows", "mac"))
  withr::local_dir(withr::local_tempdir())
  name <- spellings[[1]]
  write.csv(seen, name, row.names = FALSE)
  expect_setequal(ids(name), c("A", "B"))
  projection <- project_population("constant", 2012, draws = 40)
  expect_true(file.exists(write_report(projection, paste0(name, "-report"))))
})

test_that("a session that starts in a C locale opens files with accents, and keeps its locale", {
  skip_on_os("windows")
  withr::local_dir(withr::local_tempdir())
  writeLines(c('extends = "constant"', "rho = 0.25"), spellings[[5]])
  withr::local_envvar(LC_ALL = "C")
  said <- in_new_session({
    name <- intToUtf8(c(90, 111, 235))
    for (model in list(name, list(extends = name))) {
      cat(with(simest::simulate_catalogue(model, scale = 0.1)$truth, truth[name == "rho"]), "")
    }
    cat(Sys.getlocale("LC_CTYPE"), Sys.getenv("LC_ALL"))
  })
  expect_identical(said, "0.25 0.25 C C")
})
