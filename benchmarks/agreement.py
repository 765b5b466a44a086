"""Fit models to the bundled data sets with R's survival and mets, and store R's answers.

The book's page on agreement fits the same models with missurv, and compares.
"""

import subprocess
from pathlib import Path

DATA = Path(__file__).parents[1] / "missurv" / "data"
OUT = "validation/r-agreement.csv"

SCRIPT = r"""
suppressPackageStartupMessages({library(survival); library(mets)})
read <- function(name) read.csv(paste0(name, ".csv"), na.strings = "")
results <- list()
keep <- function(case, label, at, estimate, se)
  results[[length(results) + 1]] <<- data.frame(case, label, at, estimate, se, row.names = NULL)

lung <- subset(read("lung"), !is.na(institution))
nwtco <- transform(read("nwtco"), subcohort = subcohort == "True")
nwtco$weight <- with(nwtco, ifelse(event == 1, 1, 1 / mean(subcohort[event == 0])))
nwtco <- subset(nwtco, subcohort | event == 1)
flchain <- transform(subset(read("flchain"), time > 0), exit = age + time / 365.25)
mgus2 <- transform(read("mgus2"), status = match(cause, c("death", "progression"), nomatch = 0))
mgus2$weight <- ifelse(mgus2$sex == "female", 2.5, 1)
pbc <- transform(read("pbc"), status = match(cause, c("death", "transplant"), nomatch = 0))

curves <- function(case, fit, times) {
  found <- summary(fit, times = times)
  keep(case, sub(".*=", "", found$strata), found$time, found$surv, found$std.err)
}
days <- c(90, 180, 365, 540, 730)
curves("km-greenwood", survfit(Surv(time, event) ~ sex, lung), days)
curves("km-clusters", survfit(Surv(time, event) ~ sex, lung, cluster = institution), days)
fit <- survfit(Surv(time, event) ~ histology, nwtco, weights = weight, robust = TRUE)
curves("km-weights", fit, c(180, 365, 730, 1825))
fit <- survfit(Surv(age, exit, event) ~ sex, flchain, id = seq_along(age), robust = TRUE)
curves("km-entry", fit, c(60, 70, 80, 90))

states <- function(case, fit, names, times = c(12, 60, 120, 240)) {
  found <- summary(fit, times = times)
  keep(case, rep(names, each = length(times)), times, c(found$pstate), c(found$std.err))
}
names <- c("0", "death", "progression")
states("aj", survfit(Surv(time, factor(status)) ~ 1, mgus2), names)
states("aj-weights", survfit(Surv(time, factor(status)) ~ 1, mgus2, weights = weight), names)
# A death in the month of progression is put a tenth of a month after it.
ill <- subset(mgus2, pstat == 1)
stays <- rbind(
  with(mgus2, data.frame(id, entry = 0, time, status)),
  with(ill, data.frame(id, entry = time, time = pmax(futime, time + 0.1), status = death))
)
fit <- survfit(Surv(entry, time, factor(status)) ~ 1, stays, id = id)
states("illness-death", fit, names)

terms <- function(case, cause, fit)
  keep(case, names(coef(fit)), cause, coef(fit), sqrt(diag(vcov(fit))))
causes <- c("death", "transplant")
for (k in 1:2) {
  model <- Surv(time, status == k) ~ age + log(bili) + albumin
  terms("cox", causes[k], coxph(model, pbc, ties = "breslow", robust = TRUE))
}
causes <- c("death", "progression")
for (k in 1:2) {
  model <- Surv(time, status == k) ~ age + strata(sex)
  fit <- coxph(model, mgus2, ties = "breslow", weights = weight, cluster = dxyr)
  terms("cox-design", causes[k], fit)
  model <- Surv(age, age + time / 12, status == k) ~ sex + dxyr
  terms("cox-entry", causes[k], coxph(model, mgus2, ties = "breslow", id = id, robust = TRUE))
}

# mets has no rule for ties, so spell ours out: failures come first, and a subject censored at the
# horizon is known not to have failed by then.
untied <- transform(mgus2, time = time + 0.25 * (status == 0) + id * 1e-5)
model <- Event(time, status) ~ age + sex
terms("ipcw", 120, logitIPCW(model, untied, cause = 1, time = 120.2))
terms("fine", 120, binreg(model, untied, cause = 1, time = 120.2))
fit <- logitIPCW(model, untied, cause = 1, time = 120.2, cens.model = ~ strata(sex))
terms("ipcw-strata", 120, fit)
terms("ipcw-tied", 120, logitIPCW(model, mgus2, cause = 1, time = 120))
terms("ipcw-cox", 120, logitIPCW(model, untied, cause = 1, time = 120.2, cens.model = ~ age))

table <- do.call(rbind, results)
table$label <- sub("^\\(Intercept\\)$", "Intercept", sub("^sexmale$", "sex[T.male]", table$label))
packages <- sapply(c("survival", "mets"), function(x) paste(x, packageDescription(x)$Version))
table$versions <- paste(c(paste("R", getRversion()), packages), collapse = "; ")
write.csv(table, commandArgs(TRUE), row.names = FALSE, quote = FALSE)
"""

if __name__ == "__main__":
    command = ["Rscript", "--vanilla", "-e", 'source(file("stdin"))', OUT]
    subprocess.run(command, input=SCRIPT, text=True, cwd=DATA, check=True)
    print(f"Wrote {DATA / OUT}")
