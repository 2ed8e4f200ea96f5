\name{install_engine}
\alias{install_engine}
\alias{engine_available}
\alias{engine_info}
\title{Install the Engine}
\description{
  The tests are run by the Python package \code{exactstats}, whose source this package carries.
  \code{install_engine} puts it in a private environment, in
  \code{tools::R_user_dir("exactstats", "data")}, and has \command{pip} fetch the libraries that it
  needs. Call it once, and again when an upgrade of this package asks for it. To remove the
  engine, delete that folder.
}
\usage{
install_engine(python = NULL, source = NULL)
engine_available()
engine_info()
}
\arguments{
  \item{python}{the Python from which to make the environment: 3.11 or later, with a shared
    library. By default, the first such on the \env{PATH}.}
  \item{source}{the folder of a clone, for a package that lacks the engine's source. That is so
    if it was installed from a Python wheel, or from a clone without symbolic links.}
}
\value{
  \code{install_engine} returns the path of the private Python, invisibly.
  \code{engine_available} says whether the engine can be started. \code{engine_info} gives its
  \code{version}, the path of its \code{python}, and the \code{route}: \code{"reticulate"} or
  \code{"rpy2"}.
}
\section{Which Python}{
  The first of these is used: a Python that \pkg{reticulate} has started already; the environment
  variable \env{RETICULATE_PYTHON}; the private environment; the Python that ran
  \code{python -m exactstats.r install}; \pkg{reticulate}'s own choice. An engine of another
  version than this package is refused. In an R that runs inside Python, call
  \code{exactstats.r.attach()} from Python instead.
}
\examples{
\dontrun{install_engine()}
if (engine_available()) engine_info()$version
}
\keyword{utilities}
