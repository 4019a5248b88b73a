# mirt's fits of a bank and of pilot items, kept as speed baselines. scripts/benchmark.py writes
# the files in FOLDER, and reads estimates.csv and the last line printed.
#   Rscript models.R FOLDER bank|pilot 3PL|graded|gpcm
suppressPackageStartupMessages(library(mirt))

GUESSING_PRIOR <- c(mean = -1.4, sd = 0.5)  # of logit g, as in simstudy
TOLERANCE <- 1e-5  # at the default of 1e-4, a GPCM bank stops 0.06 of an SE short of the maximum

read_table <- function(name) as.matrix(read.csv(paste0(name, ".csv")))

# Marginal ML with the observed information. The first items are held at the rows of `bank`.
fit_mirt <- function(y, type, bank = NULL, nodes = 61) {
  categories <- rep(max(y, na.rm = TRUE) + 1, ncol(y))
  # customK lets a fixed item have a category that nobody used.
  technical <- list(customK = categories)
  values <- mirt(y, 1, type, pars = "values", technical = technical)
  item <- match(values$item, colnames(y))
  fixed <- item %in% seq_len(NROW(bank))
  if (any(fixed)) {
    column <- match(sub("^a1$", "a", values$name), colnames(bank))
    given <- fixed & !is.na(column)
    values$value[given] <- bank[cbind(item, column)[given, ]]
    values$est[fixed] <- FALSE
  }
  guessing <- values$name == "g" & values$est
  values[guessing, c("prior.type", "prior_1", "prior_2")] <- c("norm", as.list(GUESSING_PRIOR))
  fit <- mirt(y, 1, type, pars = values, technical = technical, quadpts = nodes, TOL = TOLERANCE,
              SE = TRUE, SE.type = "Oakes", calcNull = FALSE, verbose = FALSE)
  data.frame(value = extract.mirt(fit, "parvec"), se = sqrt(diag(vcov(fit))))
}

# An untimed run on few data keeps lazy loading and byte compilation out of the figure.
report <- function(warm_up, timed) {
  suppressWarnings(warm_up)
  seconds <- sum(system.time(estimates <- timed)[c("user.self", "sys.self")])
  write.csv(estimates, "estimates.csv", row.names = FALSE)
  cat(seconds, "\n")
}

if (sys.nframe() == 0) {
  args <- commandArgs(trailingOnly = TRUE)
  setwd(args[1])
  y <- read_table("responses")
  bank <- if (args[2] == "pilot") read_table("bank")
  report(fit_mirt(y[, 1:4], args[3], bank[1:3, ]), fit_mirt(y, args[3], bank))
}
