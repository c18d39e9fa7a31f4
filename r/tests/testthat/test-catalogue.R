sightings <- data.frame(id = c("Zoë", "B", "Zoë", "B"), year = c(2001, 2002, 2003, 2004))
histories <- rbind(`Zoë` = c(1L, 0L, 1L, 0L), B = c(0L, 1L, 0L, 1L))
colnames(histories) <- 2001:2004
read <- function(...) suppressMessages(as.matrix(read_catalogue(...)))[rownames(histories), ]

test_that("every kind of column gives the same histories", {
  expect_identical(read(sightings), histories)
  expect_identical(read(tibble::as_tibble(sightings)), histories)
  expect_identical(read(transform(sightings, id = factor(id), year = factor(year))), histories)
  expect_identical(read(transform(sightings, id = iconv(id, "UTF-8", "latin1"))), histories)
  expect_identical(read(sightings[4:1, ]), histories)
  expect_identical(read(rbind(sightings, NA)), histories)

  days <- paste0(sightings$year, "-01-01")
  expect_identical(read(data.frame(id = sightings$id, date = as.Date(days))), histories)
  # In UTC it is still the year before.
  midnight <- as.POSIXct(days, tz = "Pacific/Auckland")
  expect_identical(read(data.frame(id = sightings$id, date = midnight)), histories)
})

test_that("numbers as ids keep their digits", {
  found <- read_catalogue(transform(sightings, id = c(1e5, 123456789012, 1e5, 123456789012)))
  expect_setequal(as.data.frame(found)$id, c("100000", "123456789012"))
})

test_that("wide tables are read with their row names", {
  expect_identical(read(histories), histories)
  expect_identical(read(histories == 1), histories)
  expect_identical(read(data.frame(histories)), histories)
  expect_identical(read(`colnames<-`(histories, NULL), first_year = 2001), histories)
})

test_that("a catalogue survives a data frame, a file and saveRDS", {
  path <- withr::local_tempfile()
  saveRDS(catalogue, path)
  copies <- list(
    readRDS(path), read_catalogue(as.data.frame(catalogue)), read_catalogue(saved(catalogue))
  )
  for (copy in copies) expect_identical(as.matrix(copy), as.matrix(catalogue))
  expect_equal(catalogue$counts$pairs, unname(colSums(as.matrix(catalogue) == 1)))
})

test_that("options and further tables are R values", {
  found <- read_catalogue(
    data.frame(whale = c("A", "A", "B"), when = c(2001, 2004, 2002), site = c("n", "n", "s")),
    columns = c(id = "whale", year = "when"), where = list(site = "n"), no_survey = 2002:2003,
    fieldwork = data.frame(year = c(2001, 2004), effort = c(0.5, 2))
  ) |> suppressMessages()
  expect_identical(found$counts$pairs, c(1L, NA, NA, 1L))
  effort <- reticulate::py_to_r(reticulate::r_to_py(found)$fieldwork$effort)
  expect_equal(effort[c(1, 4)], c(0.5, 2), ignore_attr = TRUE)
})

test_that("an ambiguous table's error ends with R arguments that settle it", {
  gaps <- histories
  gaps[1, 2] <- NA
  gaps[2, 4] <- 7
  for (x in list(sightings[-2, ], gaps)) {
    error <- expect_bad_input(read_catalogue(x), "these arguments")
    remedy <- sub("MEANING", "1", sub(".*\n", "", conditionMessage(error)))
    settled <- suppressMessages(eval(str2lang(paste0("read_catalogue(x, ", remedy, ")"))))
    expect_s3_class(settled, "simest_catalogue")
  }
})

test_that("bad input is named", {
  expect_bad_input(read_catalogue("absent.csv"), "absent.csv")
  expect_bad_input(read_catalogue(1:3), "expected a path or a data frame")
  expect_bad_input(read_catalogue(data.frame()), "data frame")
  expect_bad_input(read_catalogue(sightings, no_survy = 2003), "no_survey")
  expect_bad_input(read_catalogue(sightings, no_survey = NA), "no_survey.*NA")
  expect_bad_input(read_catalogue(sightings, 2003), "needs a name")
  expect_bad_input(simulate_catalogue("detla"), "delta")
  expect_bad_input(simulate_catalogue("delta", rho = 2), "rho")
})

test_that("a simulated catalogue is the command's, and follows set.seed", {
  path <- withr::local_tempfile(fileext = ".csv")
  command("simulate", "delta", "--seed", "1", "--out", path)
  expect_identical(readLines(saved(catalogue)), readLines(path))

  draw <- function(seed) withr::with_seed(seed, simulate_catalogue("constant", scale = 0.2))$counts
  expect_identical(draw(1), draw(1))
  expect_false(identical(draw(1), draw(2)))
})

test_that("keys change the operating model, dotted or nested", {
  dotted <- simulate_catalogue("constant", rho = 0.5, survey.skip = 2000, seed = 1)
  nested <- list(extends = "constant", rho = 0.5, survey = list(skip = 2000))
  expect_identical(simulate_catalogue(nested, seed = 1)$counts, dotted$counts)
  expect_identical(with(dotted$counts, year[!surveyed]), 2000L)
  expect_identical(with(dotted$truth, truth[name == "rho"]), 0.5)
})

test_that("forbidden histories are a data frame, even when there are none", {
  found <- forbidden_histories(data.frame(id = c("A", "A", "B"), year = 2001:2003))
  expect_identical(found[1:2], data.frame(id = "A", year = 2002L))
  expect_identical(forbidden_histories(catalogue), found[0, ])
})

test_that("a Python warning becomes an R warning", {
  path <- file.path(withr::local_tempdir(), "mine.csv")
  writeLines("mine", path)
  expect_warning(write_catalogue(catalogue, path), "kept-1", class = "simest_warning")
})

test_that("a catalogue prints and plots", {
  expect_output(print(catalogue), format(nrow(as.matrix(catalogue)), big.mark = ","))
  expect_output(print(summary(catalogue)), "1985")
  plot(catalogue, main = "A title")
  expect_drawn(catalogue$counts$year, catalogue$counts$pairs)
})
