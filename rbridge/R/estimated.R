# Tests whose null is estimated from the data: a fitted law, and Hardy-Weinberg proportions.

# What R's d-functions, MASS and vcd call a law or a parameter, and SciPy's name for it.
law_names <- c(
  pois = "poisson", Poisson = "poisson", binomial = "binom", nbinomial = "nbinom",
  `negative binomial` = "nbinom", geometric = "geom", normal = "norm", exp = "expon",
  exponential = "expon", lnorm = "lognorm", lognormal = "lognorm", `log-normal` = "lognorm",
  weibull = "weibull_min", unif = "uniform", logis = "logistic", chisq = "chi2"
)
parameter_names <- c(size = "n", prob = "p", lambda = "mu")
normal_names <- c(mean = "loc", sd = "scale")

in_scipy <- function(names, known) unname(ifelse(names %in% names(known), known[names], names))

goodness_of_fit_exact <- function(dist, ..., data = NULL, counts = NULL, known.params = NULL,
                                  bins = NULL, lambda = 0, method = "auto", na.rm = FALSE,
                                  workers = 1, progress = NULL) {
  if (...length()) {
    refuse(
      "an argument is unnamed or unknown; pass observations as data = , or how often each value ",
      "occurs as counts = "
    )
  }
  if (!is.character(dist) || length(dist) != 1) {
    refuse("dist is ", kind_of(dist), "; pass the name of a law first, such as \"poisson\"")
  }
  if (is.table(data)) refuse("data is a table; pass it as counts = ")
  name <- name_of(if (is.null(data)) substitute(counts) else substitute(data))
  if (is.factor(data) && is.null(counts)) {  # its levels are the values or classes
    counts <- table(data, useNA = "ifany")
    data <- NULL
  }
  dist <- in_scipy(dist, law_names)
  options <- keywords(
    bins = bins, lambda = lambda, workers = workers, progress = progress, method = method
  )
  options$data <- labelled(if (is.atomic(data)) unname(data) else data, "data")
  options$counts <- labelled(counts, "counts")
  options["known.params"] <- list(read_known(known.params, dist))
  if (flag(na.rm, "na.rm")) options$nan_policy <- "omit"
  symbol <- divergence_names(lambda, NULL)[1]
  run_test("goodness_of_fit_exact", list(dist = dist), options, name, symbol)
}

read_known <- function(known, dist) {
  if (!length(known)) return(NULL)
  if (is.null(names(known)) || !all(nzchar(names(known)))) {
    refuse("known.params does not name its values; pass a list such as list(n = 4)")
  }
  spellings <- if (dist == "norm") normal_names else parameter_names
  `names<-`(do.call(keywords, as.list(known)), in_scipy(names(known), spellings))
}

hardy_weinberg_test <- function(x, alternative = c("two.sided", "greater", "less"),
                                lambda = "probability", method = "auto", margin = NULL,
                                na.rm = FALSE, workers = 1, progress = NULL) {
  name <- name_of(substitute(x))
  options <- keywords(
    alternative = read_alternative(alternative), lambda = lambda, workers = workers,
    progress = progress, method = method
  )
  if (flag(na.rm, "na.rm")) options$nan_policy <- "omit"
  tests <- NULL
  if (!is.null(margin)) {
    if (is.data.frame(x)) x <- frame_as_matrix(x, "x")
    if (!is.matrix(x)) refuse("margin needs a matrix or a data frame, with three counts a marker")
    margin <- read_margin(margin, x)
    if (length(margin) != 1) refuse("margin must be 1, for a marker a row, or 2")
    tests <- test_labels(x, margin)
    if (!is.null(dimnames(x))) dimnames(x)[margin] <- list(NULL)
    options$axis <- 2L - margin
  }
  two_sided <- options$alternative == "two.sided"
  run_test(
    "hardy_weinberg_test", list(x = labelled(x)), options, name,
    if (two_sided) divergence_names(lambda, NULL)[1] else "heterozygotes",
    tests = tests, estimate = if (is.null(margin)) "inbreeding coefficient" else TRUE
  )
}
