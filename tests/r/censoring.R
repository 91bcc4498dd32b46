# R's answers for censoring weights, from data split into one row for each subject and day.
# Run from the root of the project: Rscript tests/r/censoring.R
library(survival)

set.seed(1)
n <- 150
z <- round(rnorm(n), 2)
treatment <- rbinom(n, 1, plogis(z / 2))
days <- function(rate) ceiling(rexp(n, rate)) # whole days, so that every kind of tie occurs
illness <- days(0.05 * exp(z / 2 + treatment / 2))
death <- days(0.03 * exp(z / 2))
ill <- illness < death
death[ill] <- (illness + days(0.1 * exp(z / 2)) - 1)[ill]
leaves <- days(0.03 * exp(z + treatment / 2))
closes <- sample(15:30, n, replace = TRUE)
time2 <- pmin(death, leaves, closes)
event1 <- 1 * (ill & illness <= time2)
time1 <- ifelse(event1 == 1, illness, time2)
d <- data.frame(id = 1:n, z, treatment, time1, event1, time2, event2 = 1 * (death == time2),
  left = 1 * (leaves == time2), entry = floor(runif(n) * time1) * (1:n %% 2), site = 1:n %% 40)

analyse <- function(late, marked) {
  p <- fitted(glm(treatment ~ z, binomial, d, control = list(epsilon = 1e-14)))
  d$w <- ifelse(d$treatment == 1, mean(d$treatment) / p, mean(1 - d$treatment) / (1 - p))
  s <- merge(d, data.frame(day = 1:max(d$time2)))
  s <- s[s$day <= s$time2 & s$day > s$entry * late, ]
  s <- s[order(s$id, s$day), ]

  # Each day, illness comes first, then death, then censoring.
  s$ill <- s$event1 * (s$day >= s$time1)
  s$dies <- s$event2 * (s$day == s$time2)
  last <- max(d$time1[d$event1 == 1], d$time2[d$event2 == 1])
  s$lost <- (s$day == s$time2) * (s$day < last) * (if (marked) s$left else 1)
  alive <- s[s$dies == 0, ]
  tight <- coxph.control(eps = 1e-11, toler.chol = 1e-13)
  borne <- function(formula) {
    fit <- coxph(formula, alive, ties = "breslow", control = tight, model = TRUE)
    today <- replace(0 * s$day, s$dies == 0, predict(fit, type = "expected"))
    ave(today, s$id, FUN = cumsum) - today
  }
  s$c <- exp(borne(Surv(day - 1, day, lost) ~ z + treatment + ill) -
    borne(Surv(day - 1, day, lost) ~ treatment))

  healthy <- s$day <= s$time1
  rows <- list(
    transform(s, event = ill)[healthy, ],
    transform(s, event = dies * (1 - ill))[healthy, ],
    transform(s, event = dies)[s$ill == 1 & (!healthy | s$time1 == s$time2), ]
  )
  fits <- lapply(rows, function(r) {
    coxph(Surv(day - 1, day, event) ~ treatment, r, weights = w * c, cluster = site,
      ties = "breslow", control = tight, model = TRUE)
  })
  hazard <- function(fit) {
    summary(survfit(fit, data.frame(treatment = 0), se.fit = FALSE), times = 12)$cumhaz
  }
  list(late = late, marked = marked, coef = sapply(fits, coef),
    se = sqrt(sapply(fits, vcov)), hazard_at_12 = sapply(fits, hazard),
    weights = s$c[s$day == s$time2])
}

answers <- list(
  survival = as.character(packageVersion("survival")),
  data = as.list(d),
  cases = Map(analyse, c(FALSE, TRUE, FALSE), c(FALSE, FALSE, TRUE))
)
jsonlite::write_json(answers, "tests/r/censoring.json", auto_unbox = TRUE, digits = I(12), pretty = TRUE)
