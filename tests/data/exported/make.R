# Scores each NAME-responses.csv with the bank NAME.csv, and writes NAME-eap.csv into a folder.
# Run `Rscript make.R .` in this folder. The stored EAPs are those of mirt 1.46.1.
source("../../../examples/calibration/load_bank.R")

for (name in c("mixed", "two_traits")) {
  model <- load_bank(paste0(name, ".csv"))
  responses <- read.csv(paste0(name, "-responses.csv"), check.names = FALSE, encoding = "UTF-8")
  responses <- responses[, extract.mirt(model, "itemnames")]
  scores <- fscores(model, response.pattern = responses, quadpts = 61, theta_lim = c(-6, 6))
  eaps <- scores[, grep("^SE", colnames(scores), invert = TRUE), drop = FALSE]
  write.csv(eaps, file.path(commandArgs(TRUE), paste0(name, "-eap.csv")), row.names = FALSE)
}
