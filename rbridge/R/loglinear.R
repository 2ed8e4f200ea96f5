# Tests between nested log-linear models.

penalized_loglinear_test <- function(null, full = NULL, data = NULL, lambda = 0, penalty = 0.75,
                                     fit.lambda = 0, normalize = FALSE, structural.zeros = NULL,
                                     absent = NULL, offset = NULL, exposure = NULL, na.rm = FALSE,
                                     method = "auto", workers = 1, progress = NULL) {
  source <- substitute(data)
  if (is.null(data) && !is.null(dim(full))) {  # the order of loglm(formula, data)
    source <- substitute(full)
    data <- full
    full <- NULL
  }
  options <- keywords(
    lambda = lambda, penalty = penalty, fit.lambda = fit.lambda, normalize = normalize,
    workers = workers, progress = progress, method = method
  )
  given <- table_arguments(data, structural.zeros, absent, offset, exposure, na.rm)
  problem <- read_problem(list(null, full), given)
  data.name <- sprintf(
    "%s%s within %s", if (is.null(data)) "" else paste0(name_of(source), ", "), problem$titles[1],
    if (is.null(full)) "the saturated model" else problem$titles[2]
  )
  words <- divergence_names(lambda, penalty)
  title <- sprintf("Log-linear test (%s)", words[2])
  test <- run_test("penalized_loglinear_test", for_engine(problem), options, data.name, words[1],
                   title, like = problem$counts)
  if (length(problem$counts) == length(test$observed)) test$observed <- problem$counts
  test[c("null.model", "full.model")] <- problem$titles
  test
}

loglinear_anova <- function(..., data = NULL, lambda = 0, penalty = 0.75, fit.lambda = 0,
                            normalize = FALSE, structural.zeros = NULL, absent = NULL,
                            offset = NULL, exposure = NULL, na.rm = FALSE, method = "auto",
                            workers = 1, progress = NULL) {
  models <- unname(list(...))
  if (length(models) < 2) {
    refuse("there must be at least two models; end with NULL for the saturated one")
  }
  options <- keywords(
    lambda = lambda, penalty = penalty, fit.lambda = fit.lambda, normalize = normalize,
    workers = workers, progress = progress, method = method
  )
  given <- table_arguments(data, structural.zeros, absent, offset, exposure, na.rm)
  problem <- read_problem(models, given)
  fields <- engine("loglinear_anova", for_engine(problem), options)
  steps <- list(null = problem$titles[-length(models)], full = problem$titles[-1])
  as_tests(c(steps, fields), sprintf("Log-linear tests (%s)", divergence_names(lambda, penalty)[2]))
}

loglinear_power <- function(n, p.true, null, full = NULL, sig.level = 0.05, lambda = 0,
                            penalty = 0.75, fit.lambda = 0, normalize = FALSE, adjust.df = TRUE,
                            structural.zeros = NULL, offset = NULL, exposure = NULL,
                            method = "auto", workers = 1, progress = NULL,
                            test = c("chi-square", "conditional")) {
  test <- choice(test, c("chi-square", "conditional"), "test")
  options <- keywords(
    sig.level = sig.level, lambda = lambda, penalty = penalty, fit.lambda = fit.lambda,
    normalize = normalize, adjust.df = adjust.df, workers = workers, progress = progress,
    test = test, method = method
  )
  if (is_fit(null)) refuse("null is a fitted model; pass its formula, with the truth as p.true")
  given <- table_arguments(p.true, structural.zeros, NULL, offset, exposure, FALSE, "p.true")
  problem <- read_problem(list(null, full), given)
  found <- engine("loglinear_power", c(list(numbers(n, "n")), for_engine(problem)), options)
  words <- divergence_names(lambda, penalty)
  as_power(
    list(n = n, null = problem$titles[1], full = problem$titles[2], sig.level = sig.level),
    list(power = found$power, std.error = found$standard_error, B = found$n_resamples),
    title = sprintf(
      "%s log-linear test (%s)",
      if (test == "conditional") "Conditional" else "Asymptotic", words[2]
    ),
    how = paste(sub("monte-carlo", "Monte Carlo", unique(found$method)), collapse = " and ")
  )
}
