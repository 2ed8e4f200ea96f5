# A private Python environment for the engine, made from the source that this package carries.
#
# inst/engine links to the project's src and pyproject.toml, and R copies what the links point to.
# So the engine is never fetched by its name: only its dependencies are.

install_engine <- function(python = NULL, source = NULL) {
  if (is.null(source)) source <- carried_source()
  if (!is_source(source)) {
    refuse(
      if (identical(source, carried_source())) "this copy of the package lacks the engine's source"
      else paste0("source = ", name_of(source), " is not a clone of exactstats"),
      "; pass source = the folder of a clone"
    )
  }
  source <- path.expand(source)
  private <- private_python()
  unlink(stamp_file())
  if (!is.null(python) || !succeeds(private, "-c", "import pip, ssl")) {
    python <- suitable_python(python)
    message("Making a Python environment in ", engine_home(), ", with ", python)
    dir.create(engine_home(), recursive = TRUE, showWarnings = FALSE)
    attempt(python, "-m", "venv", "--clear", engine_home(),
            failure = "Python could not make an environment; on Debian, install python3-venv")
  }
  project <- file.path(source, "pyproject.toml")
  needs <- run_python(private, "-c", read_needs, project, stdout = TRUE, stderr = "")
  message("Installing what the engine needs, which may take minutes: ", toString(needs))
  attempt(private, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", needs,
          failure = "pip failed, as it says above; check the network, and try again")
  message("Copying the engine from ", source)
  attempt(private, "-c", copy_engine, file.path(source, "src", "exactstats"),
          failure = "the engine could not be copied, as Python says above")
  writeLines(fingerprint(), stamp_file())
  message("The engine is installed.", obstacle(private))
  invisible(private)
}

read_needs <- "import sys, tomllib
print(*tomllib.load(open(sys.argv[1], 'rb'))['project']['dependencies'], sep='\\n')"

copy_engine <- "import shutil, sys, sysconfig
home = sysconfig.get_path('purelib') + '/exactstats'
shutil.rmtree(home, ignore_errors=True)
shutil.copytree(sys.argv[1], home, ignore=shutil.ignore_patterns('__pycache__'))
import exactstats.r._entry"

# reticulate embeds Python, so it needs the shared library.
is_suitable <- "import glob, sys, sysconfig
assert sys.version_info >= (3, 11)
get = sysconfig.get_config_var
library = '/libpython%d.%d*.[sd][oy]*' % sys.version_info[:2]  # .so or .dylib
shared = [glob.glob(str(get(folder)) + library) for folder in ('LIBDIR', 'LIBPL')]
assert sys.platform == 'win32' or get('PYTHONFRAMEWORK') or any(shared)"

engine_home <- function() file.path(tools::R_user_dir("exactstats", "data"), "engine")

private_python <- function() {
  inside <- if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python"
  file.path(engine_home(), inside)
}

carried_source <- function() system.file("engine", package = "exactstats")

is_source <- function(source) {
  is.character(source) && length(source) == 1 && nzchar(source) &&
    all(file.exists(file.path(source, c("pyproject.toml", "src/exactstats/__init__.py"))))
}

# The stamp is written last, and says for which package the environment was made. Two commits may
# share a version, so it has the checksums of the source too.
stamp_file <- function() file.path(engine_home(), "made-for")

fingerprint <- function() {
  files <- list.files(carried_source(), "[.](py|pyi|toml)$", full.names = TRUE, recursive = TRUE)
  c(our_version(), sort(unname(tools::md5sum(files)), method = "radix"))
}

our_version <- function() {
  if (is.null(session$version)) getNamespaceVersion("exactstats")[[1]] else session$version
}

suitable_python <- function(python) {
  given <- !is.null(python)
  if (given && !(is.character(python) && length(python) == 1)) {
    refuse("python is ", kind_of(python), "; pass the path of one Python")
  }
  names <- if (given) path.expand(python) else c("python3", paste0("python3.", 14:11), "python")
  for (path in unique(Sys.which(names))) if (succeeds(path, "-c", is_suitable)) return(path)
  refuse(
    if (given) paste0("python = ", quoted(python), " is not") else "the PATH does not have",
    " Python 3.11 or later with a shared library; install one, or run\n",
    "  install_engine(python = reticulate::install_python(\"3.12:latest\"))"
  )
}

# R puts the system's libraries first on the loader's path, where another Python would find the
# wrong libpython and lose its SSL. -I keeps the user's PYTHONPATH and packages out of it.
run_python <- function(python, ..., isolated = TRUE, stdout = FALSE, stderr = stdout) {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  own <- paste(folders[!grepl("^(/usr)?/lib", folders)], collapse = ":")
  arguments <- shQuote(c(if (isolated) "-I", ...))
  suppressWarnings(
    with_variable("LD_LIBRARY_PATH", own, system2(python, arguments, stdout, stderr))
  )
}

succeeds <- function(python, ...) file.exists(python) && run_python(python, ...) == 0

attempt <- function(python, ..., failure) {
  if (!succeeds(python, ..., stdout = "")) refuse(failure, kind = "missing_engine")
}

# What keeps this session from the private environment, if anything does.
obstacle <- function(private) {
  chosen <- Sys.getenv("RETICULATE_PYTHON")
  if (nzchar(chosen) && chosen != private) {
    paste0(" RETICULATE_PYTHON names ", chosen, " instead: unset it, and restart R.")
  } else if (isNamespaceLoaded("reticulate") && reticulate::py_available()) {
    " Python has started already, so restart R."
  }
}

# The Python to start. None is started without the engine, since a session cannot change its Python.
engine_python <- function() {
  stamp <- if (file.exists(stamp_file()) && file.exists(private_python())) readLines(stamp_file())
  if (identical(stamp, fingerprint())) return(private_python())
  record <- system.file("python-path", package = "exactstats")
  recorded <- if (nzchar(record)) readLines(record, n = 1) else ""
  if (file.exists(recorded)) return(recorded)
  if (!is.null(stamp)) {
    ours <- our_version()
    no_engine(if (identical(stamp[1], ours)) {
      "the engine was installed from another build of this package"
    } else {
      sprintf("the R package is version %s, but the engine is version %s", ours, stamp[1])
    })
  }
  found <- with_variable("RETICULATE_USE_MANAGED_VENV", "no", tryCatch(
    suppressWarnings(reticulate::py_discover_config("exactstats")$python),
    error = function(cause) NULL
  ))
  if (is.null(found) || !succeeds(found, "-c", "import exactstats.r", isolated = FALSE)) {
    no_engine("the engine is not installed")
  }
  found
}

with_variable <- function(name, value, code) {
  set <- function(value) do.call(Sys.setenv, `names<-`(list(value), name))
  before <- Sys.getenv(name, NA)
  on.exit(if (is.na(before)) Sys.unsetenv(name) else set(before))
  set(value)
  code
}

no_engine <- function(cause) {
  remedy <- if (is_source(carried_source())) {
    "run exactstats::install_engine()"
  } else {
    "run exactstats::install_engine(source = <a clone>), or else python -m exactstats.r install"
  }
  then <- obstacle(private_python())
  refuse(trimws(cause), "; ", remedy, if (!is.null(then)) ".", then, kind = "missing_engine")
}
