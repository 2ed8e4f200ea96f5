\name{cell_tests}
\alias{cell_tests}
\alias{plot.exactstats_cells}
\alias{plot.exactstats_test}
\concept{post hoc tests}
\concept{adjusted residuals}
\title{Which Cells Deviate}
\description{After a test of counts or of a table, test each cell, or plot them all.}
\usage{
cell_tests(test, conf.level = 0.95, adjust = "holm")

\method{plot}{exactstats_test}(x, main = x$data.name, conf.level = 0.95, adjust = "holm", ...)

\method{plot}{exactstats_cells}(x, main = NULL, sig.level = 0.05, ...)
}
\arguments{
  \item{test}{the result of a single test that has cells.}
  \item{x}{such a result, or its \code{cell_tests}.}
  \item{conf.level}{the level of each Clopper-Pearson interval. The intervals are not adjusted.}
  \item{adjust}{one of \code{\link{p.adjust.methods}}.}
  \item{main}{the plot's title.}
  \item{sig.level}{cells whose adjusted p-value is at most this are marked.}
  \item{...}{graphical parameters.}
}
\details{
  The plot of one classification has the expected counts as bars and the observed ones as points.
  That of a table shows its counts, on red where the null expects fewer and on blue where it expects
  more; impossible cells are grey. That of a fitted law is a hanging rootogram, whose bars end in
  the band of two standard errors if the fit is good. After Zelen's test the rows are the strata,
  with each one's \code{odds.ratio} and its interval, and the plot is a forest plot.
}
\value{
  A data frame with a row for each cell, which \code{plot} returns invisibly. A table's axes are its
  first columns. The rest depend on the test: \code{observed}, \code{expected}, a table's Pearson
  \code{residual}, the standardised one \code{stdres}, \code{p.value} and \code{adj.p.value}. After
  a test of given probabilities, \code{p.value} is twice the smaller binomial tail, and
  \code{conf.low} and \code{conf.high} are an interval for the cell's mean count.
}
\examples{
\dontshow{if (engine_available()) withAutoprint(\{}
cell_tests(chisquare_exact(c(red = 17, green = 4, blue = 9)))
plot(independence_test(~ cyl + gear, data = mtcars))
\dontshow{\})}
}
\keyword{htest}
