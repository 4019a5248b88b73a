# A replication of study=online in R, kept as a speed baseline: a vectorised adaptive test, three
# modular methods by optim, and MEM by mirt's fixed-parameter calibration. scripts/benchmark.py
# writes the bank and the responses that each examinee would give, so that the estimates can be
# compared. Run it from its own folder.
#   Rscript online.R FOLDER
source("models.R")

NODES <- seq(-6, 6, length.out = 41)
TEST_LENGTH <- 30

# P(correct), with a row for each ability and a column for each item.
curves <- function(theta, bank) {
  g <- rep(bank[, "g"], each = length(theta))
  g + (1 - g) * plogis(tcrossprod(cbind(theta, 1), bank[, c("a", "d")]))
}

# Maximum information at the interim EAP. All examinees take each step together.
adaptive_test <- function(potential, bank) {
  n <- nrow(potential)
  correct <- t(curves(NODES, bank))
  likelihoods <- rbind(1 - correct, correct)
  g <- rep(bank[, "g"], each = n)
  scale <- rep(bank[, "a"]^2 * (1 - bank[, "g"]), each = n)
  post <- matrix(dnorm(NODES) / sum(dnorm(NODES)), n, length(NODES), byrow = TRUE)
  given <- NULL
  for (step in seq_len(TEST_LENGTH)) {
    odds <- exp(tcrossprod(cbind(post %*% NODES, 1), bank[, c("a", "d")]))
    information <- scale * (odds / (1 + odds))^2 / (g + odds)
    information[given] <- -1
    cells <- cbind(seq_len(n), max.col(information, "first"))
    post <- post * likelihoods[cells[, 2] + nrow(bank) * potential[cells], ]
    post <- post / rowSums(post)
    given <- rbind(given, cells)
  }
  list(posterior = post, items = matrix(given[, 2], n), scores = matrix(potential[given], n),
       given = given)
}

# Fisher scoring from the likeliest node, for all examinees at once. NA if no maximum is finite.
ml_abilities <- function(test, bank) {
  y <- test$scores
  a <- bank[test$items, "a"]
  d <- bank[test$items, "d"]
  g <- bank[test$items, "g"]
  theta <- NODES[max.col(test$posterior / rep(dnorm(NODES), each = nrow(y)), "first")]
  for (iteration in 1:20) {
    known <- plogis(a * theta + d)
    p <- g + (1 - g) * known
    information <- rowSums(matrix((a * known)^2 * (1 - p) / p, nrow(y)))
    step <- rowSums(a * known / p * (y - p)) / information
    theta <- pmin(pmax(theta + pmin(pmax(step, -0.25), 0.25), -6), 6)
  }
  above_guessing <- rowSums(dbinom(y, 1, p, log = TRUE) - dbinom(y, 1, g, log = TRUE)) > 0
  ifelse(above_guessing & rowSums(y) < ncol(y), theta, NA)
}

# Fits (a, d, logit g) to counts of right and wrong responses. Row i is at ability x[i], or is
# spread over x by post[i, ].
fit_item <- function(x, right, wrong, post = NULL) {
  to_rows <- function(at_x) if (is.null(post)) at_x else drop(post %*% at_x)
  to_x <- function(at_rows) if (is.null(post)) at_rows else drop(at_rows %*% post)
  loss <- function(par) {
    q <- pmin(to_rows(plogis(-par[3]) * plogis(-par[1] * x - par[2])), 1)
    -sum(right * log1p(-q) + wrong * log(q + 1e-300)) -
      dnorm(par[3], GUESSING_PRIOR[1], GUESSING_PRIOR[2], log = TRUE)
  }
  gradient <- function(par) {
    known <- plogis(par[1] * x + par[2])
    q_at_x <- plogis(-par[3]) * (1 - known)
    q <- to_rows(q_at_x)
    pull <- q_at_x * to_x(wrong / (q + 1e-300) - right / (1 - q))
    c(sum(pull * known * x), sum(pull * known),
      sum(pull) * plogis(par[3]) + (par[3] - GUESSING_PRIOR[1]) / GUESSING_PRIOR[2]^2)
  }
  fisher <- function(par) {
    known <- plogis(par[1] * x + par[2])
    q <- plogis(-par[3]) * (1 - known)
    rates <- cbind(known * x, known, plogis(par[3]))
    crossprod(rates, rates * (right + wrong) * q / (1 - q)) + diag(c(0, 0, GUESSING_PRIOR[2]^-2))
  }
  par <- optim(c(1, 0, GUESSING_PRIOR[[1]]), loss, gradient, method = "BFGS")$par
  information <- if (is.null(post)) fisher(par) else optimHess(par, loss, gradient)
  data.frame(value = par, se = sqrt(diag(solve(information))))
}

replicate_once <- function(potential, pilots, bank) {
  test <- adaptive_test(potential, bank)
  theta <- ml_abilities(test, bank)
  modular <- lapply(seq_len(ncol(pilots)), function(j) {
    took <- !is.na(pilots[, j])
    y <- pilots[took, j]
    post <- test$posterior[took, ]
    known <- !is.na(theta[took])
    rbind(cbind(estimator = "method_a", fit_item(theta[took][known], y[known], 1 - y[known])),
          cbind(estimator = "oem_one_cycle", fit_item(NODES, drop(y %*% post), drop((1 - y) %*% post))),
          cbind(estimator = "oem", fit_item(NODES, y, 1 - y, post)))
  })

  y <- replace(potential + NA, test$given, test$scores)
  used <- sort(unique(c(test$items)))  # mirt's time grows with the columns
  joint <- fit_mirt(cbind(y[, used], pilots), "3PL", bank[used, ], length(NODES))
  do.call(rbind, c(modular, list(cbind(estimator = "mem", joint))))
}

setwd(commandArgs(trailingOnly = TRUE)[1])
potential <- read_table("responses")
pilots <- read_table("pilots")
bank <- read_table("bank")
report(replicate_once(potential[1:500, 1:TEST_LENGTH], pilots[1:500, 1:2], bank[1:TEST_LENGTH, ]),
       replicate_once(potential, pilots, bank))
