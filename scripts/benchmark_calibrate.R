# mirt's fixed-item calibration, for benchmark_calibrate.py: the bank is fixed, and the pilot items
# and the cohort's mean and variance are free. Only the fit itself is timed.
#
#   Rscript benchmark_calibrate.R BANK.csv LONG_RESPONSES.csv OUT.csv

suppressPackageStartupMessages(library(mirt))
files <- commandArgs(trailingOnly = TRUE)
bank <- read.csv(files[1], row.names = "item")
long <- read.csv(files[2])

people <- unique(long$id)
items <- unique(long$item)
wide <- matrix(NA_integer_, length(people), length(items), dimnames = list(NULL, items))
wide[cbind(match(long$id, people), match(long$item, items))] <- long$resp
wide <- wide[, apply(wide, 2, function(y) length(unique(na.omit(y))) == 2)]  # mirt needs both

values <- mirt(wide, 1, "2PL", pars = "values")
for (pair in list(c("a1", "a"), c("d", "d"))) {
  fixed <- values$item %in% rownames(bank) & values$name == pair[1]
  values$value[fixed] <- bank[values$item[fixed], pair[2]]
  values$est[fixed] <- FALSE
}
values$est[values$item == "GROUP"] <- TRUE

time <- system.time(fit <- mirt(wide, 1, "2PL", pars = values, verbose = FALSE))
pilots <- setdiff(colnames(wide), rownames(bank))
found <- coef(fit, simplify = TRUE)$items[pilots, , drop = FALSE]
write.csv(
  data.frame(
    item = pilots, a = found[, "a1"], d = found[, "d"],
    cpu = time[["user.self"]] + time[["sys.self"]], version = as.character(packageVersion("mirt"))
  ),
  files[3], row.names = FALSE
)
