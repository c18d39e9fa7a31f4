source(system.file("examples", "likelihood.R", package = "simest"), local = TRUE)

first_note <- function(code, ...) {
  found <- verify_likelihood(code, only = "whale-order", examples = 1, ...)
  expect_false(found$passed)
  found$outcomes$note
}

test_that("correct code passes", {
  # The properties left out are slow in plain R, and call it in the same way.
  only <- c("enumeration", "whale-order", "additivity", "impossible-histories", "older-model")
  found <- verify_likelihood(negative_log_likelihood, only = only, examples = 8)
  expect_true(found$passed)
  expect_identical(summary(found)$status, rep("passed", 5))
})

test_that("a failure prints as R code that gives the same wrong value", {
  late <- function(parameters, histories) {
    parameters$beta <- c(parameters$beta[-1], 0.1)
    negative_log_likelihood(parameters, histories)
  }
  found <- verify_likelihood(late, only = "enumeration", examples = 20)
  failure <- found$failures$enumeration
  printed <- capture.output(print(found))

  expect_equal(eval(parse(text = printed[-1])), failure$found, tolerance = 1e-12)
  expect_equal(parameters, failure$parameters)
  expect_identical(histories, failure$histories)
  expect_equal(negative_log_likelihood(parameters, histories), failure$expected)
  expect_identical(nrow(histories), 1L)
})

test_that("what is declared shapes the cases", {
  no_delta <- function(parameters, histories) {
    stopifnot(parameters$delta == 0, length(parameters$gamma) == ncol(histories))
    0
  }
  check <- function(...) verify_likelihood(no_delta, only = "whale-order", examples = 5, ...)$passed
  expect_true(check(without = "delta", with = "yearly_gamma"))
  expect_false(check(without = "delta"))
})

test_that("code that misbehaves fails, and the session goes on", {
  expect_match(first_note(function(p, h) stop("no such whale")), "no such whale")
  expect_match(first_note(function(p, h) NA), "returned NA")
  expect_match(first_note(function(p, h) NULL), "returned NULL")
  expect_match(first_note(function(p, h) c(1, 2)), "c(1, 2)", fixed = TRUE)
  expect_match(first_note(function(p, h) repeat NULL, timeout = 0.1), "no answer")
  expect_identical(sink.number(), 0L)
})

test_that("what the code prints is dropped", {
  noisy <- function(p, h) {
    print("one")
    message("two")
    warning("three")
    0
  }
  expect_silent(verify_likelihood(noisy, only = "whale-order", examples = 2))
})

test_that("a gradient is checked, and its elements count from 1", {
  value <- function(p, h) p$rho + sum(p$initial^2)
  check <- function(slopes) verify_likelihood(value, slopes, only = "gradient", examples = 3)
  expect_true(check(function(p, h) list(rho = 1, initial = 2 * p$initial))$passed)
  wrong <- check(function(p, h) list(initial = c(2, 2, 1) * p$initial))
  expect_match(wrong$outcomes$note, "initial[3]", fixed = TRUE)
  expect_match(check(function(p, h) list(rho = 1, intial = 1:3))$outcomes$note, "intial")
})

test_that("a life cycle of one's own is tested, and its failure prints as R code", {
  dippers <- list(
    description = "One stage, in which a bird may be seen in any year, as in Cormack-Jolly-Seber",
    moves = list(alive = list(alive = "1")), sightings = list(`1` = list(alive = "p_adult"))
  )
  cjs <- function(parameters, histories, slip = 0) {
    stopifnot(is.logical(parameters$surveyed), parameters$likelihood == "conditional")
    -sum(apply(histories, 1, function(history) {
      state <- c(alive = 1, dead = 0)
      for (year in seq_along(history)[-seq_len(which.max(history))]) {
        phi <- parameters$survival[year - 1 + slip]
        p <- parameters$p_adult[year]
        state <- c(state[1] * phi, state[2] + state[1] * (1 - phi))
        state <- state * if (history[year] == 1) c(p, 0) else c(1 - p, 1)
      }
      log(sum(state))
    }))
  }
  late <- function(parameters, histories) cjs(parameters, histories, slip = 1)
  options <- list(life_cycle = dippers, conditional = TRUE, only = "enumeration", examples = 10)
  expect_true(do.call(verify_likelihood, c(cjs, options))$passed)

  found <- verify_likelihood(late, life_cycle = dippers, conditional = TRUE, only = "enumeration")
  expect_equal(eval(parse(text = found$failures[[1]]$code)), found$failures[[1]]$found)
  expect_equal(parameters$life_cycle, dippers)
  expect_equal(parameters, found$failures[[1]]$parameters)
})

test_that("several life cycles are laid together", {
  code <- function(p, h) {
    stopifnot(length(p$loss) == ncol(h), length(p$lone) == ncol(h), p$rebound == p$rebound[1])
    0
  }
  expect_true(verify_likelihood(
    code,
    life_cycle = c("calf-loss", "lone-adults"), without = "yearly_rebound", only = "whale-order",
    examples = 5
  )$passed)
})

test_that("the penalties of an objective are checked", {
  penalised <- function(p, h, divisor = length) {
    term <- function(years, reference, weight) {
      usual <- p$p_adult[reference & p$p_adult > 0]
      variance <- sum((usual - mean(usual))^2) / divisor(usual)
      weight * sum((p$p_adult[years & p$p_adult > 0] - mean(usual))^2) / (2 * variance)
    }
    negative_log_likelihood(p, h) + term(p$early_years, p$early_reference, p$early_weight) +
      term(p$late_years, p$late_reference, p$late_weight)
  }
  with_var <- function(p, h) penalised(p, h, function(x) length(x) - 1)
  expect_true(verify_likelihood(
    negative_log_likelihood,
    objective = penalised, without = "rho_penalty", only = "penalties"
  )$passed)
  wrong <- verify_likelihood(negative_log_likelihood, objective = with_var, only = "penalties")
  expect_match(wrong$outcomes$note, "early_weight = 1")
  expect_match(wrong$failures$penalties$code, "with_var(parameters, histories)", fixed = TRUE)
})

test_that("bad arguments are named", {
  expect_bad_input(verify_likelihood(sum, life_cycle = "anual"), "annual")
  expect_bad_input(verify_likelihood(sum, conditional = "yes"), "TRUE or FALSE")
  expect_bad_input(verify_likelihood("mine.R"), "expected a function")
  expect_bad_input(verify_likelihood(sum, only = "enumerate"), "enumeration")
  expect_bad_input(verify_likelihood(sum, without = "detla"), "delta")
  expect_bad_input(verify_likelihood(sum, timeout = 0), "timeout")
})
