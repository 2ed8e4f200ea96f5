# Backtests of value at risk.

exceedance_test <- function(hits, p, test = c("joint", "coverage", "independence"), method = "auto",
                            margin = NULL, na.rm = FALSE, workers = 1, progress = NULL) {
  data.name <- name_of(substitute(hits))
  test <- choice(test, c("joint", "coverage", "independence"), "test")
  options <- keywords(test = test, workers = workers, progress = progress, method = method)
  series <- read_series(hits, margin, na.rm, "hits")
  labels <- if (length(series$tests) == 1) series$tests[[1]]
  if (length(p) > 1) p <- p[label_order(labels, names(p), "p")]
  result <- run_test(
    "exceedance_test", list(hits = series$data, p = numbers(p, "p")), c(options, series$options),
    data.name, "LR", tests = series$tests
  )
  if (is.null(margin)) with_transitions(result) else result
}
