# Under rpy2 these files are sourced rather than installed, and this stands in for library().

host_package <- function(source) {
  home <- environment(engine)
  namespace <- parseNamespaceFile(basename(source), dirname(source))
  session$version <- read.dcf(file.path(source, "DESCRIPTION"), "Version")[[1]]
  session$exports <- namespace$exports
  apply(namespace$S3methods, 1, function(row) {
    method <- home[[if (is.na(row[3])) paste(row[1], row[2], sep = ".") else row[3]]]
    owner <- if (is.na(row[4])) "stats" else row[4]
    register <- function(...) registerS3method(row[1], row[2], method, asNamespace(owner))
    if (isNamespaceLoaded(owner)) register() else setHook(packageEvent(owner, "onLoad"), register)
  })
  invisible()
}

attach_package <- function() {
  if (!"exactstats" %in% search()) {
    put_on_search_path <- base::attach
    functions <- mget(session$exports, environment(engine))
    put_on_search_path(functions, name = "exactstats", warn.conflicts = FALSE)
  }
  invisible()
}

# Present a result that was made in Python.
from_python <- function(bytes) {
  parts <- unserialize(bytes)
  fields <- parts[[1]]
  if (is.null(fields$asymptotic.p.value)) return(as_tests(fields, labels = parts[2]))
  if (!is.null(fields$alternative)) {
    fields$alternative <- chartr("-", ".", fields$alternative)
    known <- c(theta = 0, `odds ratio` = 1)[as.character(names(fields$estimate))]
    if (length(known) == 1 && !is.na(known)) fields$null.value <- known
  }
  if (is.null(fields$p.hat)) return(as_htest(fields, data.name = parts[[3]]))
  with_transitions(as_htest(fields, statistic = "runs", data.name = parts[[3]]))
}

# Data for from_r(), or the reason why they are none. Dates and the like go as their numbers.
to_python <- function(x) {
  bare <- function(x) if (inherits(x, c("Date", "POSIXct", "difftime"))) unclass(x) else x
  if (is.data.frame(x)) x[] <- lapply(x, bare)
  pack(tryCatch(labelled(bare(x), "value"), exactstats_error = conditionMessage))
}
