\name{exactstats-package}
\alias{exactstats}
\alias{exactstats-package}
\title{Exact Tests for Counts}
\description{
  Exact tests of goodness of fit (\code{\link{power_divergence_exact}}), of contingency tables
  (\code{\link{independence_test}}, \code{\link{penalized_loglinear_test}}) and of sequences
  (\code{\link{runs_test_markov}}), with their distributions, power and sample sizes.

  The work is done by the Python package \code{exactstats}, which \code{\link{install_engine}} sets
  up once. It starts at the first call.
}
\section{Arguments of base R's tests}{
  A test that has \code{...} takes these there, so that a call of \code{\link{fisher.test}},
  \code{\link{chisq.test}}, \code{\link{mantelhaen.test}} or \code{\link{mcnemar.test}} can be
  renamed.
  \describe{
    \item{\code{simulate.p.value}, \code{B}}{\code{TRUE} is \code{method = MonteCarloMethod(B)},
      with 2000 draws by default.}
    \item{\code{exact}}{\code{FALSE} is \code{method = "asymptotic"}.}
    \item{\code{correct}}{an exact p-value needs no continuity correction, so \code{TRUE} gives a
      warning, unless the test has an argument of this name.}
    \item{\code{workspace}, \code{hybrid}, \code{hybridPars}, \code{control}}{not needed, and
      ignored.}
  }
}
\section{Random numbers}{
  \code{\link{set.seed}} governs the functions that draw, and a method object without a
  \code{seed}, such as \code{MonteCarloMethod()} or \code{simulate.p.value = TRUE}. A method given
  by its name, \code{"auto"} included, draws from a fixed seed of its own. So it always gives the
  same p-value, and leaves R's generator alone.
}
\section{Components of every test}{
  A test returns an object of class \code{"htest"}, which has these beside the usual components.
  \describe{
    \item{\code{p.method}}{what ran: \code{"exact"}, \code{"bounded"}, \code{"monte-carlo"},
      \code{"bootstrap"} or \code{"asymptotic"}. The printed title says so too.}
    \item{\code{p.bounds}}{the p-value twice if it is exact; guaranteed bounds if it is bounded; a
      99\% interval for the simulation error if it is sampled; 0 and 1 if it is asymptotic.}
    \item{\code{log.p.value}}{still right when \code{p.value} underflows to 0.}
    \item{\code{mid.p.value}}{with ties counted half; \code{NA} unless the p-value is exact.}
    \item{\code{asymptotic.p.value}}{the usual approximation, for comparison.}
    \item{\code{B}}{the number of draws behind a sampled p-value, else 0.}
    \item{\code{at.floor}}{whether no draw was as extreme as the data, so that the true p-value
      may be far smaller.}
  }
  \code{broom::tidy} keeps \code{p.method}, the bounds and \code{at.floor}.
  Several tests at once give a data frame of class \code{"exactstats_tests"}, with a row for each
  test and the same names, except that the bounds are \code{p.low} and \code{p.high}. For the
  approximation of many tests, ask for \code{method = "asymptotic"}.
}
\section{Conditions}{
  Errors have the class \code{"exactstats_error"}, and warnings \code{"exactstats_warning"}. Each
  has one more: \code{"exactstats_input"}, \code{"exactstats_too_large"} (work past a limit),
  \code{"exactstats_approximation"} (a result that is less exact than was asked),
  \code{"exactstats_missing_engine"}, or \code{"exactstats_engine"} for anything else. An
  error's component \code{argument} names the argument at fault, where the engine knows it.
}
\keyword{package}
