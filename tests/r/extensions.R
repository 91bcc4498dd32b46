# R's answers for state probabilities, delayed entry, the reset clock, gamma frailty and clusters.
# Run from the root of the project: Rscript tests/r/extensions.R
library(survival)

d <- rotterdam
gap <- d$recur == 0 & d$rtime < d$dtime # censored at the last examination
d$death[gap] <- 0
d$dtime[d$recur == 0] <- d$rtime[d$recur == 0]
instant <- d$recur == 1 & d$rtime == d$dtime # R has no spells of length zero
d$dtime[instant] <- d$dtime[instant] + 1
d$w <- 1 + d$pid %% 3 / 2
d$site <- d$pid %% 97

# One row for each subject and transition, in days since surgery or in days of age.
stacked <- function(d, late, reset) {
  zero <- if (late) 365 * d$age else 0 * d$age
  rows <- function(j, start, stop, event) {
    data.frame(d[c("pid", "site", "w", "hormon")], j, start, stop, event,
      a1 = d$hormon * (j == 1), a2 = d$hormon * (j == 2), a3 = d$hormon * (j == 3))
  }
  third <- if (reset) {
    rows(3, 0, d$dtime - d$rtime, d$death)
  } else {
    rows(3, zero + d$rtime, zero + d$dtime, d$death)
  }
  rbind(
    rows(1, zero, zero + d$rtime, d$recur),
    rows(2, zero, zero + d$rtime, d$death * (1 - d$recur)),
    third[d$recur == 1, ]
  )
}

cox <- function(late, reset, by, ties) {
  long <- stacked(d, late, reset)
  long$unit <- long[[by]]
  fit <- coxph(Surv(start, stop, event) ~ a1 + a2 + a3 + strata(j), long,
    weights = w, cluster = unit, ties = ties, eps = 1e-11, model = TRUE)
  base <- basehaz(fit, centered = FALSE)
  times <- c(rep(if (late) 25000 else 2000, 2), if (late && !reset) 25000 else 2000)
  at <- function(j) max(base$hazard[base$strata == paste0("j=", j) & base$time <= times[j]])
  list(late = late, reset = reset, clustered = by == "site", ties = ties, beta = unname(coef(fit)),
    covariance = unname(vcov(fit)), times = times, baseline = sapply(1:3, at))
}
cases <- expand.grid(late = c(FALSE, TRUE), reset = c(FALSE, TRUE), by = c("pid", "site"),
  ties = c("breslow", "efron"), stringsAsFactors = FALSE)

gamma <- function(reset, theta) {
  long <- stacked(d[d$pid %% 5 == 0, ], FALSE, reset)
  fit <- coxph(
    Surv(start, stop, event) ~ a1 + a2 + a3 + strata(j) +
      frailty(pid, distribution = "gamma", theta = theta),
    long, ties = "breslow", eps = 1e-12, toler.chol = 1e-13, iter.max = 5000
  )
  list(reset = reset, sigma2 = theta, beta = unname(coef(fit)), loglik = fit$history[[1]]$c.loglik,
    frailties = exp(fit$frail[1:10]))
}
variances <- expand.grid(reset = c(FALSE, TRUE), theta = c(0.5, 2))

# survfit lets a subject fall ill and die within one tied time. We do not, so the deaths of the
# ill are moved to just before their day, which leaves every risk set as it was.
states <- function(late) {
  zero <- if (late) 365 * d$age else 0 * d$age
  first <- data.frame(d, start = zero, stop = zero + d$rtime,
    to = ifelse(d$recur == 1, 1, 2 * d$death))
  second <- data.frame(d, start = zero + d$rtime, stop = zero + d$dtime - d$death / 4,
    to = 3 * d$death)
  long <- rbind(first, second[d$recur == 1, ])
  long$to <- factor(long$to, 0:3, c("censored", "ill", "dead well", "dead ill"))
  fit <- coxph(Surv(start, stop, to) ~ hormon, long, id = pid, weights = w, ties = "breslow",
    eps = 1e-11, model = TRUE)
  curves <- survfit(fit, newdata = data.frame(hormon = 0:1), stype = 2)
  times <- if (late) c(11000, 15000, 20000) else c(365, 1825, 3650)
  row <- findInterval(0:max(times), curves$time) # of each day
  p <- curves$pstate[pmax(row, 1), , ]
  p[row == 0, , ] <- rep(c(1, 0, 0, 0), each = 2 * sum(row == 0))
  p[, , 3] <- p[, , 3] + p[, , 4]
  # The curves are level between whole days, so their areas are sums.
  list(late = late, times = times, states = c(p[times + 1, , 1:3]),
    means = c(apply(p, 2:3, cumsum)[times, , 1:3]))
}

answers <- list(
  survival = as.character(packageVersion("survival")),
  cox = unname(do.call(Map, c(cox, cases))),
  gamma = unname(do.call(Map, c(gamma, variances))),
  states = lapply(c(FALSE, TRUE), states)
)
jsonlite::write_json(answers, "tests/r/extensions.json", auto_unbox = TRUE, digits = I(12), pretty = TRUE)
