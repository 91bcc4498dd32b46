# Time R's coxph on the three weighted Cox fits with robust errors.
# Usage: Rscript coxph.R COHORT.csv REPEATS. Prints one line of JSON.
library(survival)
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
data$id <- seq_len(nrow(data))
ill <- data[data$event1 == 1, ]
fit <- function(formula, rows) {
  coxph(formula, rows, weights = w, cluster = id, ties = "breslow", timefix = FALSE)
}
best <- Inf
for (i in seq_len(as.integer(arguments[2]))) {
  start <- Sys.time()
  fits <- list(fit(Surv(time1, event1) ~ treatment, data),
               fit(Surv(time1, event2 * (1 - event1)) ~ treatment, data),
               fit(Surv(time1, time2, event2) ~ treatment, ill))
  best <- min(best, as.numeric(Sys.time() - start, units = "secs"))
}
listed <- function(f) paste(sprintf("%.12g", sapply(fits, f)), collapse = ", ")
cat(sprintf('{"seconds": %g, "params": [%s], "bse": [%s], "version": "%s"}\n',
            best, listed(coef), listed(function(m) sqrt(m$var)), packageVersion("survival")))
