# Rscript peer_fits.R PEER FILE QUANTILES. FILE holds doubles: n, p, a quantile for other peers, penalty, a time budget,
# y, and x by column, and then any factors' codes. It is overwritten with the least CPU time and each
# quantile's coefficients, intercept first.
suppressMessages(library(quantreg))
arguments <- commandArgs(trailingOnly = TRUE)
input <- file(arguments[2], "rb")
header <- readBin(input, "double", 5)
n <- header[1]
p <- header[2]
tau <- as.numeric(arguments[-(1:2)])
penalty <- header[4]
y <- readBin(input, "double", n)
x <- matrix(readBin(input, "double", n * p), n, p)
factors <- matrix(readBin(input, "double", 2 * n), n)
close(input)

design <- cbind(1, x)
if (penalty > 0 && arguments[1] %in% c("br", "fn")) {
  # These have no penalty. Two more rows for each column are one, since rho(b) + rho(-b) = |b|.
  design <- rbind(design, cbind(0, diag(penalty, p)), cbind(0, diag(-penalty, p)))
  y <- c(y, numeric(2 * p))
}
if (arguments[1] == "sfn") {
  design <- as.matrix.csr(design)
  for (codes in split(factors, col(factors))) {
    starts <- as.integer(cumsum(c(1, codes > 0)))
    dummies <- new("matrix.csr",
      ra = rep(1, sum(codes > 0)), ja = as.integer(codes[codes > 0]), ia = starts,
      dimension = as.integer(c(n, max(codes)))
    )
    design <- cbind(design, dummies)
  }
}
fit <- switch(arguments[1],
  sfn = function() rq.fit.sfn(design, y, tau)$coefficients,
  br = function() rq.fit.br(design, y, tau)$coefficients,
  fn = function() rq.fit.fnb(design, y, tau)$coefficients,
  pfn = function() rq.fit.pfn(design, y, tau)$coefficients,
  pfnb = function() rq.fit.pfnb(design, y, tau)$coefficients,
  ppro = function() rq.fit.ppro(design, y, tau, pmethod = "fn")$coefficients,
  qfnb = function() rq.fit.qfnb(design, y, tau)$coefficients,
  rq.fit.lasso = function() rq.fit.lasso(design, y, tau, lambda = 2 * penalty)$coefficients,
  conquer = function() {
    if (penalty > 0) conquer::conquer.reg(x, y, penalty / n, tau)$coeff else conquer::conquer(x, y, tau)$coeff
  }
)

# R's clock ticks in milliseconds, so a quick fit is timed in a batch that takes at least 20.
set.seed(0)
least <- Inf
spent <- 0
batch <- 1
while (spent < header[5]) {
  clock <- system.time(for (i in seq_len(batch)) coefficients <- suppressWarnings(fit()))
  seconds <- clock[["user.self"]] + clock[["sys.self"]]
  spent <- spent + seconds
  if (seconds >= 0.02) least <- min(least, seconds / batch) else batch <- 2 * batch
}
writeBin(c(least, as.vector(coefficients)), arguments[2])
