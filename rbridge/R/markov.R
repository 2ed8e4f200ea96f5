# The test of a Markov chain's order.

markov_test <- function(x, order = 0, lambda = 0, method = "auto", na.rm = FALSE, workers = 1,
                        progress = NULL) {
  data.name <- name_of(substitute(x))
  options <- keywords(
    order = order, lambda = lambda, workers = workers, progress = progress, method = method
  )
  if (sum(dim(x) > 1) > 1) refuse("x holds several series; pass one")
  if (is.logical(x)) x <- factor(x)  # so that the states keep R's names
  series <- read_series(x, NULL, na.rm)
  test <- run_test(
    "markov_test", list(x = series$data), c(options, series$options), data.name,
    divergence_names(lambda[1], NULL)[1]
  )
  test$states <- unlist(test$states)
  test$transitions <- test$observed
  test
}
