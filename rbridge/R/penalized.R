# A log-linear model fitted by minimum penalized power divergence, with the generics of a glm.

penalized_loglinear <- function(formula, data = NULL, lambda = 0, penalty = 0.75,
                                normalize = FALSE, maxit = NULL) {
  options <- keywords(lambda = lambda, penalty = penalty, normalize = normalize, maxit = maxit)
  if (!inherits(formula, "formula")) refuse("formula is ", kind_of(formula), "; pass a formula")
  if (is_tabulated(data)) {
    counts <- read_array(data, "data")
    data <- cbind(cell_grid(counts), Freq = as.vector(counts))
    if (length(formula) == 2) formula[2:3] <- list(quote(Freq), formula[[2]])
  }
  if (length(formula) == 2) refuse("the formula must name the counts, as in n ~ a + b")
  frame <- stats::model.frame(formula, data, na.action = NULL, drop.unused.levels = TRUE)
  gaps <- which(!stats::complete.cases(frame))
  if (length(gaps)) {
    refuse("data has NA in row ", gaps[1], "; fill missing counts with 0, or drop the rows if ",
           "those cells are impossible")
  }
  terms <- attr(frame, "terms")
  columns <- stats::model.matrix(terms, frame)
  rows <- fitted_rows(frame)
  inputs <- list(array(rows$counts), array(columns, dim(columns)), as_vector(rows$offset))
  fit <- engine("penalized_loglinear", inputs, options)
  names(fit$coefficients) <- names(fit$std.error) <- colnames(columns)
  dimnames(fit$covariance) <- list(colnames(columns), colnames(columns))
  names(fit$fitted.values) <- rownames(frame)
  about <- list(
    call = match.call(), terms = terms, model = frame, contrasts = attr(columns, "contrasts"),
    xlevels = stats::.getXlevels(terms, frame), criterion = divergence_names(lambda, penalty)[2]
  )
  structure(c(fit, about), class = "penalized_loglinear")
}

vcov.penalized_loglinear <- function(object, ...) {
  unknown <- is.na(object$std.error)
  replace(object$covariance, outer(unknown, unknown, `|`), NA)
}

residuals.penalized_loglinear <- function(object, type = c("deviance", "pearson", "response"),
                                          ...) {
  type <- choice(type, c("deviance", "pearson", "response"), "type")
  `names<-`(object$residuals[[type]], names(object$fitted.values))
}

predict.penalized_loglinear <- function(object, newdata = NULL, type = c("link", "response"),
                                        se.fit = FALSE, ...) {
  link <- choice(type, c("link", "response"), "type") == "link"
  if (...length()) caution("only newdata, type and se.fit are used; the rest is ignored")
  terms <- stats::delete.response(object$terms)
  frame <- if (is.null(newdata)) {
    object$model
  } else {
    stats::model.frame(terms, newdata, na.action = NULL, xlev = object$xlevels)
  }
  columns <- stats::model.matrix(terms, frame, object$contrasts)
  if (is.null(newdata)) {
    fit <- if (link) log(object$fitted.values) else object$fitted.values
  } else {
    fit <- drop(columns %*% object$coefficients)
    if (!is.null(stats::model.offset(frame))) fit <- fit + stats::model.offset(frame)
    if (!link) fit <- exp(fit)
  }
  if (!flag(se.fit, "se.fit")) return(fit)
  known <- replace(object$covariance, is.na(object$covariance), 0)
  se <- sqrt(rowSums(columns %*% known * columns))
  se[drop(abs(columns) %*% is.na(object$std.error)) > 0] <- NA
  list(fit = fit, se.fit = if (link) se else se * fit, residual.scale = 1)
}

nobs.penalized_loglinear <- function(object, ...) length(object$fitted.values)

tidy_fit <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE, ...) {
  rows <- tibble::as_tibble(summary(x)$coefficients, rownames = "term")
  names(rows)[-1] <- c("estimate", "std.error", "statistic", "p.value")
  if (flag(conf.int, "conf.int")) {
    ends <- unname(stats::confint.default(x, level = conf.level))
    rows[c("conf.low", "conf.high")] <- list(ends[, 1], ends[, 2])
  }
  logs <- intersect(c("estimate", "conf.low", "conf.high"), names(rows))
  if (flag(exponentiate, "exponentiate")) rows[logs] <- exp(rows[logs])
  rows
}

glance_fit <- function(x, ...) {
  whole <- c("divergence", "deviance", "df.residual", "converged")
  tibble::as_tibble(c(unclass(x)[whole], nobs = stats::nobs(x)))
}

summary.penalized_loglinear <- function(object, ...) {
  z <- object$coefficients / object$std.error
  object$coefficients <- cbind(
    Estimate = object$coefficients, `Std. Error` = object$std.error, `z value` = z,
    `Pr(>|z|)` = 2 * stats::pnorm(-abs(z))
  )
  class(object) <- "penalized_summary"
  object
}

print.penalized_loglinear <- function(x, digits = 4, ...) {
  cat("\nLog-linear fit by minimum divergence (", x$criterion, ")\n\n", sep = "")
  cat("Call:  ", name_of(x$call), "\n\nCoefficients:\n", sep = "")
  show <- if (is.matrix(x$coefficients)) stats::printCoefmat else print
  show(x$coefficients, digits = digits, ...)
  cat(sprintf(
    "\nDivergence %.*g and deviance %.*g on %d degrees of freedom\n",
    digits, x$divergence, digits, x$deviance, x$df.residual
  ))
  if (x$boundary) cat("Some cells are fitted by 0, so some coefficients are not determined.\n")
  if (!x$converged) cat("The fit did not converge.\n")
  invisible(x)
}

print.penalized_summary <- print.penalized_loglinear
