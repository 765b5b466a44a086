# Writes the invented files that test_r_data.py reads. Run it in this folder, in a UTF-8 locale.
trial <- data.frame(
  id = c("007", "008", NA),
  arm = factor(c("drug", NA, "placebo"), c("placebo", "drug", "unused")),
  grade = ordered(c("high", "low", "low"), c("low", "high")),
  age = c(61L, NA, 70L),
  visits = 1:3,
  weight = c(61.5, NA, NaN),
  died = c(TRUE, FALSE, NA),
  site = c("Zürich", "Łódź", "NA"),
  enrolled = as.Date(c("2021-03-25", NA, "1969-12-31")) + c(0, 0, 17000),
  seen = as.POSIXct(c("2021-03-26 00:30", NA, "2021-07-01 12:00"), tz = "Europe/Paris"),
  gap = as.difftime(c(1, NA, 2.5), units = "weeks"),
  none = NA_character_
)
trial$y <- survival::Surv(c(5, 8, 2), c(1, 0, 1))
trial$z <- scale(c(1, 2, 3))
trial$status <- structure(
  c(0, 1, 9), labels = c(alive = 0, dead = 1, refused = 9), na_values = 9,
  class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double")
)
trial$doses <- I(list(1, 2:3, 4))
class(trial) <- c("tbl_df", "tbl", "data.frame")
saveRDS(trial, "trial.rds")
saveRDS(trial, "trial_version_2.rds", version = 2, compress = "xz")
saveRDS(trial, "trial_ascii.rds", ascii = TRUE, compress = "bzip2")

sites <- data.frame(beds = c(40, -1), row.names = c("north", "south"))
fit <- lm(dist ~ speed, cars[1:4, ])
double <- function(x) 2 * x
waves <- list(first = data.frame(t = 1:2), note = "none")
save(fit, trial, double, sites, waves, file = "workspace.RData")
save(double, sites, file = "sites.RData")
