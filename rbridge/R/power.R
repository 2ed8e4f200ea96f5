# Power and sample size, as power.htest objects.

multinomial_power <- function(n, p, p.true, lambda = 1, penalty = NULL, sig.level = 0.05,
                              randomized = FALSE, method = "auto", workers = 1, progress = NULL) {
  options <- keywords(
    lambda = lambda, penalty = penalty, sig.level = sig.level, randomized = randomized,
    workers = workers, progress = progress, method = method
  )
  cells <- null_and_truths(p, p.true)
  sizes <- recycle(list(n = numbers(n, "n"), `rows of p.true` = seq_len(nrow(cells$true))))
  true <- tally(cells$true, cells$labels, 2)
  found <- new.env()
  bounded <- identical(options$method, "bounded") || inherits(method, "exactstats_method") &&
    method$kind == "BoundedMethod"
  found$how <- if (bounded) "bounded" else "exact"
  power <- withCallingHandlers(
    engine("multinomial_power", list(as_vector(sizes$n), cells$null, true), options),
    exactstats_approximation = function(condition) found$how <- "approximate"
  )
  as_power(
    list(n = sizes$n), cells$shown, list(sig.level = sig.level, power = power),
    title = fit_title(lambda, penalty, randomized), how = found$how
  )
}

multinomial_sample_size <- function(p, p.true, power = 0.8, lambda = 1, penalty = NULL,
                                    sig.level = 0.05, randomized = FALSE, method = "auto",
                                    progress = NULL) {
  options <- keywords(
    power = power, lambda = lambda, penalty = penalty, sig.level = sig.level,
    randomized = randomized, progress = progress, method = method
  )
  cells <- null_and_truths(p, p.true)
  if (nrow(cells$true) != 1) refuse("p.true has ", nrow(cells$true), " rows; pass one alternative")
  true <- tally(array(cells$true), cells$labels)
  found <- engine("multinomial_sample_size", list(cells$null, true), options)
  title <- fit_title(lambda, penalty, randomized)
  as_sample_size(found, c(cells$shown, sig.level = sig.level), title)
}

# The null's weights, and the true ones with a row for each alternative, matched by name.
null_and_truths <- function(p, p.true) {
  gaps <- "give every cell a weight"
  if (is.data.frame(p.true)) p.true <- frame_as_matrix(p.true, "p.true")
  if (length(dim(p.true)) > 2) refuse("p.true is an array; pass a vector, or a matrix of rows")
  null <- amounts(p, "p", gaps)
  true <- matrix(amounts(p.true, "p.true", gaps), if (is.matrix(p.true)) nrow(p.true) else 1)
  labels <- if (is.matrix(p.true)) colnames(p.true) else labels_of(p.true)
  known <- labels_of(p)
  shares <- if (length(null) == 1) rep(1, ncol(true)) else null
  shown <- list(p = shares / sum(shares), p.true = if (nrow(true) == 1) true[1, ] / sum(true))
  if (is.null(labels) || is.null(known)) return(list(null = null, true = true, shown = shown))
  in_order <- function(x, names) c(x, 0)[match(union(labels, known), names, length(x) + 1)]
  shown$p <- in_order(shown$p, known)
  if (nrow(true) == 1) shown$p.true <- in_order(shown$p.true, labels)
  list(null = tally(null, known), true = true, labels = labels, shown = shown)
}

fit_title <- function(lambda, penalty, randomized) {
  words <- divergence_names(lambda, penalty)
  sprintf("Goodness of fit (%s%s)", words[2], if (randomized) ", randomized" else "")
}

runs_power <- function(n, p, theta, ones = NULL,
                       test = c("conditional", "unconditional", "supremum", "data-driven"),
                       alternative = c("two.sided", "greater", "less"), sig.level = 0.05,
                       randomized = FALSE, workers = 1, progress = NULL) {
  test <- read_runs_test(test)
  alternative <- read_alternative(alternative)
  chains <- list(n = numbers(n, "n"), p = numbers(p, "p"), theta = numbers(theta, "theta"))
  if (!is.null(ones)) chains$ones <- numbers(ones, "ones")
  chains <- recycle(chains)
  options <- keywords(
    test = test, alternative = alternative, sig.level = sig.level,
    randomized = randomized, workers = workers, progress = progress
  )
  power <- engine("runs_power", options = c(chains, options))
  as_power(
    chains, list(sig.level = sig.level, power = power, alternative = alternative),
    title = paste0(runs_title(test, alternative), if (randomized) ", randomized"), how = "exact"
  )
}

runs_sample_size <- function(p, theta, power = 0.8,
                             test = c("conditional", "unconditional", "supremum", "data-driven"),
                             alternative = c("two.sided", "greater", "less"), sig.level = 0.05,
                             randomized = FALSE, progress = NULL) {
  test <- read_runs_test(test)
  alternative <- read_alternative(alternative)
  found <- engine("runs_sample_size", options = keywords(
    p = p, theta = theta, power = power, test = test, alternative = alternative,
    sig.level = sig.level, randomized = randomized, progress = progress
  ))
  as_sample_size(
    found, list(p = p, theta = theta, alternative = alternative, sig.level = sig.level),
    paste0(runs_title(test, alternative), if (randomized) ", randomized")
  )
}

# R's recycling, where every length is 1 or the longest.
recycle <- function(values) {
  sizes <- lengths(values)
  if (!all(sizes %in% c(1, max(sizes)))) {
    refuse(
      "the lengths differ (", paste(names(values), sizes, collapse = ", "),
      "); give each one value, or the same number, as from expand.grid()"
    )
  }
  values
}

as_power <- function(..., title, how) {
  fields <- Filter(Negate(is.null), c(...))
  structure(c(fields, method = sprintf("%s, %s power", title, how)), class = "power.htest")
}

as_sample_size <- function(found, settings, title) {
  as_power(
    list(n = found$n, stable.n = found$stable_n, checked.to = found$checked_to), settings,
    list(
      power = found$power,
      note = "n is the first size to reach the power, which then held from stable.n to checked.to"
    ),
    title = title, how = found$method
  )
}
