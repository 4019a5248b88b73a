# Turns a bank that `simstudy update-bank --layout mirt` wrote into a mirt model:
#
#   source("load_bank.R")
#   model <- load_bank("bank.csv")
#   fscores(model, response.pattern = responses[, extract.mirt(model, "itemnames")])
#
# The traits are independent and N(0, 1); fscores() takes another prior as `mean` and `cov`.
library(mirt)

load_bank <- function(file) {
  table <- read.csv(file, colClasses = "character", na.strings = "", encoding = "UTF-8")
  items <- sub("^'('*[-=+@])", "\\1", table[[1]]) # the quote keeps spreadsheets from running a name
  bank <- matrix(as.numeric(as.matrix(table[-1])), nrow(table), dimnames = list(items, names(table)[-1]))
  count <- function(pattern) rowSums(!is.na(bank[, grep(pattern, colnames(bank)), drop = FALSE]))
  itemtype <- ifelse(count("^ak") > 0, "gpcm", ifelse(count("^d$") > 0, "3PL", "graded"))

  # mirt builds a model only from data, so it gets a few rows in which every score occurs.
  data <- sapply(count("^d([1-9][0-9]*)?$"), function(highest) rep_len(0:highest, 42))
  traits <- mirt.model(matrix(1, nrow(bank), count("^a[1-3]$")[1]))
  values <- mirt(data, traits, itemtype, pars = "values")
  given <- values$item %in% items & values$name %in% colnames(bank)
  values$value[given] <- bank[cbind(values$item, values$name)[given, ]]
  values$est <- FALSE
  mirt(data, traits, itemtype, pars = values, TOL = NaN, verbose = FALSE)
}
