# Fixed-parameter calibration with mirt: fit the pilot item, and hold the bank and the prior fixed.
#
#   simstudy run study=headline replications=20 "estimators=[oem,examples/r/mirt_fixed.R:mirt_fixed]"
#
# It maximises the same likelihood as the built-in oem, so the two agree.
library(mirt)

mirt_fixed <- function(sample, tolerance = 1e-7) {
  stopifnot("this example needs a 2PL bank" = all(sample$bank$models == "2pl"))
  taken <- colSums(!is.na(sample$operational_responses)) > 0
  data <- cbind(sample$operational_responses[, taken], sample$responses)
  colnames(data) <- c(paste0("op", which(taken)), "pilot")

  fit <- function(...) {
    mirt(
      data, 1, "2PL", ...,
      quadpts = length(sample$nodes), verbose = FALSE,
      # customK keeps an operational item that everyone in the sample answered alike.
      technical = list(
        theta_lim = range(sample$nodes), customK = rep(2L, ncol(data)), NCYCLES = 2000
      )
    )
  }

  pars <- fit(pars = "values")
  operational <- startsWith(pars$item, "op")
  pars$value[operational & pars$name == "a1"] <- sample$bank$a[taken]
  pars$value[operational & pars$name == "d"] <- sample$bank$d[taken]
  pars$value[pars$name == "MEAN_1"] <- sample$prior$mean
  pars$value[pars$name == "COV_11"] <- sample$prior$sd^2
  pars$est[pars$item != "pilot"] <- FALSE

  model <- fit(pars = pars, TOL = tolerance, optimizer = "NR", SE = TRUE)
  list(
    values = coef(model, simplify = TRUE)$items["pilot", c("a1", "d")],
    covariance = vcov(model),
    flags = if (!extract.mirt(model, "converged")) "not_converged",
    extras = c(cycles = extract.mirt(model, "iterations"))
  )
}
