# Expected values for tests/test_cox.py, from R's survival package.
# Run from the project's root: Rscript tests/r/cox.R
library(survival)
library(jsonlite)
set.seed(1)

# One transition: ties, weights, an offset, delayed entry and two covariates.
n <- 80
rows <- data.frame(entry = sample(0:4, n, TRUE), x1 = rbinom(n, 1, 0.5), x2 = round(rnorm(n, 50, 10)))
rows$exit <- rows$entry + ceiling(rexp(n, 0.2 * exp(0.7 * rows$x1)))
rows$event <- rbinom(n, 1, 0.75)
rows$weight <- round(exp(rnorm(n)), 2)
rows$offset <- round(rnorm(n, 0, 0.3), 2)

single <- function(ties) {
  control <- coxph.control(eps = 1e-12, toler.chol = 1e-13)
  fit <- coxph(Surv(entry, exit, event) ~ x1 + x2 + offset(offset), rows, weights = weight,
               ties = ties, cluster = seq_len(n), control = control)
  curve <- survfit(fit, data.frame(x1 = 0, x2 = 0, offset = 0), se.fit = FALSE)
  list(beta = coef(fit), loglik = fit$loglik[2], covariance = fit$var,
       influence = residuals(fit, "dfbeta", weighted = TRUE),
       times = curve$time[curve$n.event > 0], hazard = curve$cumhaz[curve$n.event > 0])
}

# A whole cohort in whole years, with events at time 0 and illness at the instant of death.
m <- 150
cohort <- data.frame(treatment = rbinom(m, 1, 0.4), weight = round(exp(rnorm(m, 0, 0.7)), 2))
onset <- floor(rexp(m, 0.2 * exp(0.5 * cohort$treatment)))
death <- floor(rexp(m, 0.1))
censor <- sample(3:12, m, TRUE)
cohort$event1 <- as.integer(onset <= pmin(death, censor))
death <- ifelse(cohort$event1 == 1, onset + floor(rexp(m, 0.3)), death)
cohort$time2 <- pmin(death, censor)
cohort$event2 <- as.integer(death <= censor)
cohort$time1 <- ifelse(cohort$event1 == 1, onset, cohort$time2)
cohort$id <- seq_len(m)

spells <- with(cohort, rbind(
  data.frame(id, weight, treatment, j = 1, start = -1, stop = time1, status = event1),
  data.frame(id, weight, treatment, j = 2, start = -1, stop = time1, status = event2 * (1 - event1)),
  data.frame(id, weight, treatment, j = 3, start = pmin(time1, time2 - 0.5), stop = time2,
             status = event2)[event1 == 1, ]))
three <- function(ties) {
  fit <- coxph(Surv(start, stop, status) ~ I(treatment * (j == 1)) + I(treatment * (j == 2)) +
                 I(treatment * (j == 3)) + strata(j), spells, weights = weight, ties = ties, cluster = id)
  list(beta = unname(coef(fit)), covariance = fit$var)
}

both <- c(breslow = "breslow", efron = "efron")
write_json(list(survival = as.character(packageVersion("survival")), rows = rows,
                single = lapply(both, single), cohort = cohort, three = lapply(both, three)),
           "tests/r/cox.json", digits = NA, dataframe = "columns")
