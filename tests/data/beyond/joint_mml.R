# Joint calibration of a bank and one pilot item by mirt, for the test of joint_mml.
# Run `Rscript joint_mml.R` in this folder. It rewrites joint_mml.csv and joint_mml.json.
suppressPackageStartupMessages(library(mirt))

set.seed(61)
n_items <- 10
a <- c(rlnorm(n_items, 0, 0.25), 1.5)
d <- c(rnorm(n_items), -1)
cohort <- rep(c("calibration", "pilot"), c(250, 400))
y <- simdata(a, d, length(cohort), itemtype = "2PL")
colnames(y) <- c(sprintf("op%02d", seq_len(n_items)), "pilot")

# High scorers are routed more often, so a fit without the others would differ.
score <- rowMeans(y[, seq_len(n_items)])
y[cohort == "calibration" | runif(length(cohort)) > score, "pilot"] <- NA
y[sample(which(cohort == "pilot"), 60), "op03"] <- NA

fit <- mirt(y, 1, "2PL", quadpts = 61, TOL = 1e-10, optimizer = "NR", accelerate = "none",
            SE = TRUE, SE.type = "Oakes", verbose = FALSE,
            technical = list(theta_lim = c(-6, 6), NCYCLES = 50000))
stopifnot(extract.mirt(fit, "converged"))

write.csv(data.frame(cohort, y), "joint_mml.csv", row.names = FALSE, quote = FALSE, na = "")
pilot <- 2 * n_items + 1:2
jsonlite::write_json(list(
  made_with = list(R = as.character(getRversion()), mirt = as.character(packageVersion("mirt"))),
  values = unname(coef(fit, simplify = TRUE)$items["pilot", c("a1", "d")]),
  covariance = unname(vcov(fit)[pilot, pilot])
), "joint_mml.json", digits = I(17), auto_unbox = TRUE, pretty = TRUE)
