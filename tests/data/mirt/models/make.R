# Writes what mirt gives for fits with other models than the 2PL. Run it in this folder.
library(mirt)
set.seed(12)
n <- 1000

save_fit <- function(name, fit, traditional = FALSE) {
  write <- function(table, what) write.csv(table, paste0(name, "_", what, ".csv"))
  write(coef(fit, simplify = TRUE)$items, "items")
  write(mod2values(fit), "mod2values")
  write(coef(fit, printSE = TRUE, as.data.frame = TRUE), "se")
  write(signif(vcov(fit), 9), "vcov")
  if (traditional) {
    write(coef(fit, IRTpars = TRUE, printSE = TRUE, as.data.frame = TRUE), "se_irtpars")
  }
  theta <- matrix(c(-1.5, 0, 1, 0.5, -1, 2, 1, 1, -0.5), 3)[, 1:extract.mirt(fit, "nfact"), drop = FALSE]
  write(probtrace(fit, theta), "curves")
}

simulate <- function(z, categories) {
  scores <- sapply(seq_along(categories), function(j) {
    findInterval(z[, j] + rlogis(n), qlogis(seq_len(categories[j] - 1) / categories[j]) + j / 10)
  })
  colnames(scores) <- paste0("q", seq_along(categories))
  scores
}
fit <- function(...) mirt(..., SE = TRUE, verbose = FALSE)

# Binary items of every class, guessing that is estimated and fixed, and a partial credit item.
scores <- simulate(rnorm(n) %o% rep(1.3, 8), c(2, 2, 2, 2, 2, 4, 3, 3))
types <- c("2PL", "3PL", "2PL", "graded", "gpcm", "graded", "gpcm", "gpcm")
model <- "F = 1-8\nPRIOR = (2, g, norm, -1.4, 0.5)\nSTART = (8, a1, 1)\nFIXED = (8, a1)"
save_fit("mixed", fit(scores, model, types, guess = c(0, 0.2, 0.1, rep(0, 5))), TRUE)

# The partial credit model, which estimates the trait's variance.
save_fit("pcm", fit(scores[, c(1, 2, 6, 7)], 1, "Rasch"), TRUE)

# Three correlated traits, with one item on two of them.
theta <- matrix(rnorm(3 * n), n) * sqrt(0.5) + rnorm(n) * sqrt(0.5)
z <- 1.5 * theta[, rep(1:3, each = 3)]
z[, 3] <- z[, 3] + theta[, 2]
types <- rep(c("2PL", "graded", "gpcm"), 3)
model <- "F1 = 1-3\nF2 = 3-6\nF3 = 7-9\nCOV = F1*F2*F3"
save_fit("traits", fit(simulate(z, rep(c(2, 3, 3), 3)), model, types, quadpts = 9, TOL = 1e-3))
