# Rscript peer_structural.R JOB FILE QUANTILES. FILE is a CSV of y, d, an instrument or an event, and the controls.
# It prints the CPU seconds, and then the estimates.
suppressMessages({
  library(quantreg)
  library(survival)
})
arguments <- commandArgs(trailingOnly = TRUE)
table <- as.matrix(read.csv(arguments[2]))
tau <- as.numeric(arguments[-(1:2)])
y <- table[, 1]
d <- table[, 2]
own <- table[, 3]
x <- table[, -(1:3)]

# The effect at which the instrument's coefficient is least. A region would need each fit's errors too.
grid <- function() {
  effects <- seq(0, 24750, length.out = 100)
  design <- cbind(own, 1, x)
  slopes <- sapply(effects, function(a) rq.fit.fnb(design, y - a * d, tau)$coefficients[1])
  effects[which.min(abs(slopes))]
}
durations <- function(method) {
  fit <- crq(Surv(y, own) ~ d + x, method = method)
  sapply(summary(fit, taus = tau), function(each) each$coefficients["d", 1])
}

set.seed(0)
clock <- system.time(estimates <- suppressWarnings(if (arguments[1] == "grid") grid() else durations(arguments[1])))
cat("\n", clock[["user.self"]] + clock[["sys.self"]], estimates, "\n")
