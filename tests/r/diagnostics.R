# R's answers for the Markov test, the test of proportional hazards and the Aalen-Johansen curves.
# Run from the root of the project: Rscript tests/r/diagnostics.R
library(survival)

d <- rotterdam
score <- fitted(glm(hormon ~ age + meno + size + grade + nodes + pgr + er + chemo, binomial, d))
d$w <- ifelse(d$hormon == 1, mean(d$hormon) / score, (1 - mean(d$hormon)) / (1 - score))
d$death[d$recur == 0 & d$rtime < d$dtime] <- 0 # censored at the last examination
d$dtime[d$recur == 0] <- d$rtime[d$recur == 0]

# A transition's spells. An illness on the day of death comes half a day before it.
spells <- function(d, j, reset) {
  if (j < 3) {
    event <- if (j == 1) d$recur else d$death * (1 - d$recur)
    return(data.frame(d, start = d$zero, stop = d$rtime, event))
  }
  d <- d[d$recur == 1, ]
  if (reset) {
    data.frame(d, start = -1, stop = d$dtime - d$rtime, event = d$death)
  } else {
    data.frame(d, start = pmin(d$rtime, d$dtime - 0.5), stop = d$dtime, event = d$death)
  }
}

markov <- function(s, ties) {
  fit <- coxph(Surv(start, stop, event) ~ hormon + rtime, s, weights = w, cluster = site, ties = ties)
  unname(summary(fit)$coefficients["rtime", c("coef", "robust se", "z", "Pr(>|z|)")])
}

# One Newton step in the coefficient of hormon * q(t), with the sandwich from R's score residuals.
proportional <- function(s) {
  times <- sort(unique(s$stop[s$event == 1]))
  mass <- as.vector(tapply((s$w * s$event)[s$event == 1], s$stop[s$event == 1], sum))
  q <- approxfun(times, (cumsum(mass) - mass / 2) / sum(mass), rule = 2)
  fit <- coxph(Surv(start, stop, event) ~ hormon, s, weights = w, ties = "breslow", robust = FALSE,
    x = TRUE)
  long <- survSplit(Surv(start, stop, event) ~ hormon + w + site, s, cut = times)
  long$x <- long$hormon * q(long$stop)
  wide <- coxph(Surv(start, stop, event) ~ hormon + x, long, weights = w, ties = "breslow",
    init = c(coef(fit), 0), iter.max = 0, robust = FALSE, x = TRUE)
  steps <- rowsum(residuals(wide, "score") * long$w, long$site) %*% wide$var[, 2]
  list(estimate = sum(steps), se = sqrt(sum(steps^2)), zph = cox.zph(fit, q)$table[1, "chisq"])
}

curves <- function(d, times, t1) {
  read <- function(formula, d) {
    summary(survfit(formula, d, weights = w, id = pid, conf.type = "none"), times = times)
  }
  d$state <- factor(ifelse(d$recur == 1, 1, 2 * d$death), 0:2)
  ill <- d[d$recur == 1 & d$rtime <= t1 & d$dtime > t1, ]
  ill$state <- factor(ill$death, 0:1)
  healthy <- read(Surv(zero, rtime, state) ~ 1, d)
  later <- read(Surv(dtime, state) ~ 1, ill)
  list(
    estimate = c(healthy$pstate[, 2:3], later$pstate[, 2]),
    se = c(healthy$std.err[, 2:3], later$std.err[, 2])
  )
}

# In survival 3.5.3 these errors ignore cluster=, so we nudge each cluster's weights in turn.
risks <- function(d, arm, clustered, ...) {
  d <- d[d$hormon == arm, ]
  found <- curves(d, ...)
  if (clustered) {
    nudged <- function(k) curves(transform(d, w = w * (1 + 1e-7 * (site == k))), ...)$estimate
    found$se <- sqrt(rowSums((sapply(unique(d$site), nudged) - found$estimate)^2)) / 1e-7
  }
  found
}

case <- function(late, reset, clustered) {
  d$site <- if (clustered) d$pid %% 97 else d$pid
  d$zero <- if (late) 10 * (d$pid %% 50) else 0
  d <- d[d$zero < d$rtime, ]
  list(
    late = late, reset = reset, clustered = clustered,
    markov = sapply(c("breslow", "efron"), markov, s = spells(d, 3, reset), simplify = FALSE),
    proportional = lapply(1:3, function(j) proportional(spells(d, j, reset))),
    risks = lapply(0:1, risks, d = d, clustered = clustered, times = c(1825, 2920), t1 = 1095)
  )
}

cases <- list(case(FALSE, FALSE, FALSE), case(TRUE, TRUE, TRUE))
writeLines(jsonlite::toJSON(cases, digits = I(11), auto_unbox = TRUE, pretty = TRUE), "tests/r/diagnostics.json")
