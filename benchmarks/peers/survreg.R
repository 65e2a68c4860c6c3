# Rscript survreg.R DATA.csv REPEATS: the least time of a fit, the time of a refit in a loop, and the log-likelihood.
library(survival)
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
fit_once <- function() survreg(Surv(time, failed) ~ I(11604.518 / (temperature + 273.15)) + log(voltage), data)
times <- replicate(as.integer(arguments[2]), {
  start <- Sys.time()
  fit <<- fit_once()
  as.numeric(Sys.time() - start, units = "secs")
})
cat(sprintf('{"seconds": %g, "mean": %g, "loglik": %.6f}\n', min(times), mean(tail(times, -1)), fit$loglik[2]))
