# Writes files.rds and files.RData for tests/test_files.py. Run in this folder: Rscript files.R
cohort <- data.frame(
  id = 1:4,
  days = c(1234.5, 20.25, NA, 7),
  site = c("Z\u00fcrich", "New York", "Z\u00fcrich", "S\u00e3o Paulo"),
  seen = as.Date(c("2001-04-03", "2002-12-31", "2003-01-05", "2004-02-29"))
)
visits <- data.frame(id = c(1, 1, 2), score = c(90, 85, 70))
save(cohort, visits, file = "files.RData", compress = "xz")

cohort$grade <- factor(c("low", "high", "low", NA), levels = c("low", "high"))
cohort$dead <- c(TRUE, FALSE, NA, TRUE)
cohort$wait <- as.difftime(1:4, units = "weeks")
class(cohort) <- c("tbl_df", "tbl", "data.frame")
saveRDS(cohort, "files.rds")
