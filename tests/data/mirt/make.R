# Writes this folder, with mirt 1.46.1: Rscript make.R FOLDER
library(mirt); set.seed(7)
out <- commandArgs(TRUE)[1]; dir.create(out, showWarnings = FALSE)
a <- c(0.9, 1.2, 1.5, 1.1, 1.8, 1.3); d <- c(1.5, 0.7, 0, -0.4, -2, -1.2)
data <- simdata(a, d, 1000, itemtype = "2PL")
colnames(data) <- c("101", "102", "103", "1-4", "item 5", "q6")
save <- function(x, name) write.csv(x, file.path(out, paste0(name, ".csv")))
fit <- function(name, ...) {
  m <- mirt(data, SE = TRUE, verbose = FALSE, ...)
  save(coef(m, simplify = TRUE)$items, paste0(name, "_items"))
  save(vcov(m), paste0(name, "_vcov"))
  save(coef(m, printSE = TRUE, as.data.frame = TRUE), paste0(name, "_se"))
  m
}
free <- fit("free", model = 1)
save(coef(free, printSE = TRUE, IRTpars = TRUE, as.data.frame = TRUE), "free_se_irtpars")
invisible(fit("rasch", model = 1, itemtype = "Rasch"))
invisible(fit("equal", model = "F = 1-6\nCONSTRAIN = (1-3, a1), (5-6, a1)"))
invisible(fit("anchored", model = "F = 1-6\nFIXED = (2, a1), (6, a1), (6, d)\nSTART = (2, a1, 1.2), (6, a1, 1.3), (6, d, -1.2)\nMEAN = F\nCOV = F*F"))
invisible(fit("graded", model = 1, itemtype = "graded"))
invisible(fit("gpcm", model = 1, itemtype = "gpcm"))
