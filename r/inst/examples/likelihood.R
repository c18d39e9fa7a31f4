# The likelihood in base R. Try: simest::verify_likelihood(negative_log_likelihood)

negative_log_likelihood <- function(parameters, histories) {
  p <- parameters
  # By age, from 0 to 14: the probability that an immature female is receptive next year.
  p$maturing <- c(rep(0, 4), plogis(4:13, p$maturity_age, p$maturity_spread), 1)
  entries <- expected_entries(p)
  total <- sum(entries)
  for (whale in seq_len(nrow(histories))) {
    history <- histories[whale, ]
    first <- which(history > 0)[1]
    total <- total - log(entries[history[first], first]) - log(rest_of_history(history, first, p))
  }
  total
}

# One year on, for calving, receptive and resting females (`mature`), and the immature by age.
advance <- function(state, year, p) {
  mature <- state$mature * p$survival[year]
  young <- state$young * c(p$calf_survival, rep(p$survival[year], 14))
  moves <- rbind(
    c(0, 1 - p$gamma - p$delta[year], 0),
    c(p$alpha, p$delta[year], 1 - p$beta[year]),
    c(1 - p$alpha, p$gamma, p$beta[year])
  )
  list(
    mature = drop(moves %*% mature) + c(0, sum(young * p$maturing), 0),
    young = c(0, (young * (1 - p$maturing))[-15])
  )
}

# By year, the whales expected to be first seen with a calf (row 1) and as a calf (row 2).
expected_entries <- function(p) {
  ageing <- exp(-p$r_star) * c(p$calf_survival, rep(p$survival[1], 13)) * (1 - p$maturing[-15])
  all <- unseen <- list(mature = p$initial, young = 0.5 * p$initial[1] * cumprod(c(1, ageing)))
  entries <- matrix(0, 2, length(p$p_adult))
  for (year in seq_along(p$p_adult)) {
    all$young[1] <- 0.5 * all$mature[1]
    entries[, year] <- c(unseen$mature[1] * p$p_adult[year], all$young[1] * p$p_calf[year])
    unseen$mature[1] <- unseen$mature[1] - entries[1, year]
    unseen$young[1] <- all$young[1] - entries[2, year] * p$rho
    all <- advance(all, year, p)
    unseen <- advance(unseen, year, p)
  }
  entries
}

# The probability of a capture history after its first sighting.
rest_of_history <- function(history, first, p) {
  calving <- function(weight) list(mature = c(weight, 0, 0), young = numeric(15))
  state <- calving(1)
  gone <- 0
  if (history[first] == 2) {
    state <- list(mature = numeric(3), young = c(p$rho, numeric(14)))
    gone <- 1 - p$rho
  }
  for (year in seq_along(history)[-seq_len(first)]) {
    alive <- sum(state$mature, state$young)
    state <- advance(state, year - 1, p)
    gone <- gone + alive - sum(state$mature, state$young)
    if (history[year] > 0) {
      state <- calving(state$mature[1] * p$p_adult[year])
      gone <- 0
    } else {
      state$mature[1] <- state$mature[1] * (1 - p$p_adult[year])
    }
  }
  sum(state$mature, state$young) + gone
}
