# Tests of independence in a table: ours, and those that take the place of base R's.

independence_test <- function(x, y = NULL, lambda = "pearson", method = "auto", data = NULL,
                              na.rm = FALSE, workers = 1, progress = NULL, subset = NULL, ...) {
  names <- c(x = name_of(substitute(x)), y = name_of(substitute(y)))
  table <- read_table(x, y, NULL, data, substitute(subset), flag(na.rm, "na.rm"), names)
  options <- keywords(
    lambda = lambda, workers = workers, progress = progress, method = base_method(method, ...)
  )
  two_way_test("independence_test", x, table, options, lambda)
}

chi2_contingency_exact <- function(x, y = NULL, correct = TRUE, lambda = "pearson",
                                   method = "auto", margin = NULL, data = NULL, subset = NULL,
                                   na.rm = TRUE, ..., workers = 1, progress = NULL) {
  names <- c(x = name_of(substitute(x)), y = name_of(substitute(y)))
  table <- read_tables(x, y, margin, data, substitute(subset), na.rm, names)
  options <- keywords(
    lambda = lambda, workers = workers, progress = progress, method = base_method(method, ...),
    correction = flag(correct, "correct") && !isTRUE(list(...)$simulate.p.value)
  )
  options$axis <- table$axis
  yates <- options$correction && identical(table$shape, c(2L, 2L))
  note <- if (yates) ", Yates' correction in the statistic" else ""
  two_way_test("chi2_contingency_exact", x, table, options, lambda, note)
}

fisher_exact <- function(x, y = NULL, alternative = c("two.sided", "greater", "less"), or = 1,
                         conf.int = TRUE, conf.level = 0.95, method = "auto", margin = NULL,
                         data = NULL, subset = NULL, na.rm = TRUE, ..., workers = 1,
                         progress = NULL) {
  if (!identical(numbers(or, "or"), 1)) {
    refuse("or = ", name_of(or), " is not offered; leave it out, and see whether conf.int holds it")
  }
  names <- c(x = name_of(substitute(x)), y = name_of(substitute(y)))
  table <- read_tables(x, y, margin, data, substitute(subset), na.rm, names)
  if (length(table$shape) > 2) {
    refuse("x has ", length(table$shape), " dimensions; pass margin for many tables, or use ",
           "stratified_test() for a table in each stratum")
  }
  fourfold <- identical(table$shape, c(2L, 2L))
  asked <- base_method(method, ...)
  if (fourfold && isTRUE(list(...)$simulate.p.value)) asked <- method  # as in fisher.test
  options <- keywords(
    alternative = read_alternative(alternative), workers = workers, progress = progress,
    method = asked
  )
  options$axis <- table$axis
  odds <- fourfold && !identical(as.list(asked)$kind, "MonteCarloMethod")
  test <- run_test(
    "fisher_exact", list(x = table$data), options, table$name,
    statistic = if (odds) "sample odds ratio" else "probability",
    conf.level = if (flag(conf.int, "conf.int")) conf.level, null.value = 1, tests = table$tests
  )
  test$parameter <- NULL
  with_tables_like(test, x)
}

# `words` is not touched until the engine has checked the `lambda` that it is made from.
two_way_test <- function(name, x, table, options, lambda, note = "",
                         words = divergence_names(lambda, NULL)) {
  mutual <- is.null(table$axis) && length(shape_of(table$data)) > 2
  kind <- if (mutual) "mutual independence" else "independence"
  test <- run_test(
    name, list(x = table$data), options, table$name, words[1],
    sprintf("Test of %s (%s%s)", kind, words[2], note), estimate = FALSE, tests = table$tests
  )
  with_tables_like(test, x)
}

# One table, or with `margin` a table for each index of those dimensions.
read_tables <- function(x, y, margin, data, subset, na.rm, names) {
  if (is.null(margin)) {
    table <- read_table(x, y, NULL, data, subset, flag(na.rm, "na.rm"), names)
    return(c(table, list(shape = shape_of(table$data))))
  }
  if (!is.array(x) || !all(is.null(y), is.null(data), is.null(subset))) {
    refuse("margin is for an array of counts; make one with table() or xtabs(), and pass it alone")
  }
  margin <- read_margin(margin, x)
  rest <- seq_along(dim(x))[-margin]
  if (length(rest) != 2) {
    refuse("margin leaves ", length(rest), " dimensions of x; name all but the rows and columns")
  }
  list(
    data = aperm(array(amounts(x, "x"), dim(x)), c(rest, margin)), name = names[["x"]],
    shape = dim(x)[rest], axis = list(0L, 1L), tests = test_labels(x, margin)
  )
}

shape_of <- function(data) dim(if (is.null(attr(data, "kind"))) data else data$values)

# The counts and what is found of them: as the caller's array, as a matrix if that was a frame of
# numbers, and else as tables.
with_tables_like <- function(test, x) {
  if (!inherits(test, "htest")) return(test)
  if (inherits(x, "ftable")) x <- as.table(x)
  if (identical(dim(x), dim(test$observed))) {
    if (is.array(x)) return(tables_like(test, shaped_like(as.double(x), x)))
    if (all(vapply(x, is.numeric, NA))) return(test)
  }
  for (name in tables_in(test)) class(test[[name]]) <- "table"
  test
}
