# susieR's credible sets, at its defaults, as groups. On Debian: apt-get install r-cran-susier
credible_sets <- function(X, y) {
  fit <- suppressMessages(susieR::susie(X, y))
  list(groups = as.list(fit$sets$cs), estimate = coef(fit)[-1])
}
