records <- c("calf-loss", "lone-adults", "known-deaths")
delayedAssign("argentina", simulate_catalogue("argentina", first_year = 1998, survey.p_adult = 0.6, seed = 1))
yearly <- list(
  births = "calving",
  recruits = c(resting = 1),
  moves = list(
    calving = c(calving = "repeat", resting = "1 - repeat"),
    resting = c(calving = "resume", resting = "1 - resume")
  ),
  sightings = list("1" = c(calving = "p_adult"))
)

test_that("a life cycle is a name, a path or a list", {
  simulated <- function(life_cycle) {
    as.matrix(simulate_catalogue("annual", life_cycle = life_cycle, "repeat" = 0.6, last_year = 1990, seed = 1))
  }
  path <- withr::local_tempfile(lines = 'extends = "annual"', fileext = ".toml")
  expect_identical(simulated(path), simulated("annual"))
  expect_identical(simulated(yearly), simulated("annual"))
  yearly$moves$calving[["resting"]] <- "repeat"
  expect_bad_input(simulated(yearly), "moves.calving")
  expect_true("calf-loss" %in% subset(list_shipped(), kind == "life cycle")$name)
})

test_that("a catalogue keeps its other codes as a data frame", {
  table <- as.data.frame(argentina)
  expect_true(all(c("X", "L", "D") %in% unlist(table[-1])))
  again <- read_catalogue(table, life_cycle = records)
  expect_identical(as.matrix(again), as.matrix(argentina))
  expect_identical(summary(again)$text, summary(argentina)$text)
  expect_equal(again$counts$pairs, unname(colSums(table[-1] == "1" | table[-1] == "X")))
})

test_that("forbidden histories follow the life cycle", {
  twice <- rbind(c("C", 0, 0, 0, 0, 0, 1, 1))
  expect_equal(nrow(forbidden_histories(twice, first_year = 2001)), 1)
  expect_equal(nrow(forbidden_histories(twice, first_year = 2001, life_cycle = "annual")), 0)
})

test_that("a fit with new rates is tabled, drawn and saved", {
  model <- list(life_cycle = records, initial = "stable", loss.steps = 2005)
  path <- withr::local_tempfile()
  saveRDS(fit_model(as.data.frame(argentina), model), path)
  losses <- readRDS(path)
  expect_true(all(c("loss[2010]", "lone[2010]", "bereaved[2010]") %in% names(coef(losses))))
  expect_true("rebound" %in% summary(losses)$quantity)
  expect_identical(simest:::label(losses, "loss"), "Calf loss")
  expect_true("recovery[2010]" %in% simulate_catalogue(losses, seed = 1)$truth$name)
  standard <- suppressMessages(fit_model(argentina, "constant"))
  expect_warning(AIC(losses, standard), "do not compare")
})

test_that("a study crosses life cycles", {
  study <- run_study(list(
    scenarios = list(yearly = list(extends = "annual", last_year = 1995, calf_survival = c(default = 0.8, "1990 to last" = 0.6))),
    estimators = list(yearly = list(extends = "constant", life_cycle = "annual"))
  ), replicates = 2)
  expect_equal(subset(summary(study), quantity == "repeat")$mean_truth, 0.75)
  expect_setequal(subset(as.data.frame(study, quantity = "calf_survival"), !is.na(year))$truth, c(0.8, 0.6))
  expect_identical(simest:::label(study, "repeat"), "Repeat-breeding rate")
})
