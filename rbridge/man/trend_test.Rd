\name{trend_test}
\alias{trend_test}
\title{Exact Cochran-Armitage and Linear-by-Linear Tests of Trend}
\description{
  Test whether the scores of a table's rows and columns rise together, given its margins. A call of
  \code{\link{prop.trend.test}} may be renamed, if it names \code{n} or passes \code{score}.
}
\usage{
trend_test(x, y = NULL, score = NULL, n = NULL, row.scores = NULL, column.scores = NULL,
           alternative = c("two.sided", "greater", "less"), conf.level = 0.95,
           method = "auto", data = NULL, subset = NULL, na.rm = TRUE, workers = 1,
           progress = NULL, ...)
}
\arguments{
  \item{x}{a two-way table of counts; a vector of labels; a data frame; a formula such as
    \code{outcome ~ dose} or \code{cbind(events, others) ~ dose};
    or with \code{n}, each group's number of events.}
  \item{y}{the second vector of labels, if \code{x} is one.}
  \item{score, n}{each group's score, by default 1, 2, \dots, and its number of trials.}
  \item{row.scores, column.scores}{a number for each level, in order or by name, or
    \code{"midrank"}. The default is the labels if they are numbers, and else 0, 1, 2, \dots. Text
    of three or more levels needs scores, or a factor whose order is not just the alphabet's.}
  \item{alternative}{\code{"greater"} means that the scores rise together, or that events grow more
    common as \code{score} rises. Two-sided is by distance from the mean.}
  \item{conf.level}{the level of the exact interval for the odds ratio of a 2 x 2 table.}
  \item{method, workers, progress, \dots}{as in \link{exactstats-package}, which also lists the
    arguments of base R that are understood.}
  \item{data, subset}{a data frame or table, and which of its rows to use, if \code{x} is a formula.}
  \item{na.rm}{whether to drop cases with a missing label, as base R does, or refuse them.}
}
\value{
  An \code{"htest"} with the components in \link{exactstats-package}, and the \code{row.scores} and
  \code{column.scores} that were used. \code{direction} says what a positive statistic means.
  The \code{estimate} is the scores' correlation, or for a
  2 x 2 table the odds ratio. The statistic \eqn{z} takes the variance given the margins, so
  \code{prop.trend.test}'s X-squared is \eqn{z^2 N / (N - 1)} for \eqn{N} cases.
}
\seealso{\code{\link{stratified_test}}, \code{\link{cell_tests}}}
\examples{
\dontshow{if (engine_available()) withAutoprint(\{}
trend_test(c(0, 1, 3, 6), n = rep(50, 4), alternative = "greater")
trend_test(am ~ cyl, data = mtcars)
\dontshow{\})}
}
\concept{Cochran-Armitage test}
\concept{prop.trend.test}
\concept{trend in proportions}
\concept{linear-by-linear association}
\concept{dose response}
\keyword{htest}
