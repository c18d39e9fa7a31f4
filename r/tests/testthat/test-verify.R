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

test_that("bad arguments are named", {
  expect_bad_input(verify_likelihood("mine.R"), "expected a function")
  expect_bad_input(verify_likelihood(sum, only = "enumerate"), "enumeration")
  expect_bad_input(verify_likelihood(sum, without = "detla"), "delta")
  expect_bad_input(verify_likelihood(sum, timeout = 0), "timeout")
})
