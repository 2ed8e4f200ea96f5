"""Install the R package, and record in it the Python that holds the engine."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

_INSTALL = """
given <- commandArgs(trailingOnly = TRUE)
if (!nzchar(system.file(package = "reticulate", lib.loc = c(given[-1], .libPaths())))) {
  message("R lacks the package reticulate; run install.packages('reticulate') in R, then try again")
  quit(status = 1)
}
writable <- .libPaths()[file.access(.libPaths(), 2) == 0]
personal <- strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]]
into <- path.expand(c(given[-1], writable, personal)[1])
dir.create(into, recursive = TRUE, showWarnings = FALSE)
command <- c("CMD", "INSTALL", "-l", shQuote(into), shQuote(given[1]))
status <- system2(file.path(R.home("bin"), "R"), command)
if (status == 0) cat("Installed in ", into, ". In R, run library(exactstats)\\n", sep = "")
quit(status = status)
"""


def package_source() -> Path:
    """The R package: inside this one in a wheel, and beside ``src`` in a checkout."""
    here = Path(__file__).resolve().parent
    return here / "rbridge" if (here / "rbridge").is_dir() else here.parents[2] / "rbridge"


def install(rscript: str, library: str | None) -> int:
    """Install into `library`, or where ``install.packages`` would; return the exit status."""
    with tempfile.TemporaryDirectory() as folder:
        copy, script = Path(folder, "exactstats"), Path(folder, "install.R")
        caches = shutil.ignore_patterns("__pycache__")
        shutil.copytree(package_source(), copy, ignore=caches, copy_function=shutil.copyfile)
        copy.chmod(0o755)
        (copy / "inst").mkdir(exist_ok=True)
        (copy / "inst" / "python-path").write_bytes(os.fsencode(sys.executable) + b"\n")
        script.write_text(_INSTALL, encoding="utf-8")
        libraries = [] if library is None else [os.path.abspath(os.path.expanduser(library))]
        return subprocess.run([rscript, str(script), str(copy), *libraries], check=False).returncode


def main() -> None:
    """Read the command line."""
    parser = argparse.ArgumentParser(prog="python -m exactstats.r", description=__doc__)
    parser.add_argument("command", choices=["install"])
    parser.add_argument("--library", metavar="DIR", help="the R library to install into")
    parser.add_argument("--rscript", metavar="PATH", help="the Rscript of the R to install for")
    given = parser.parse_args()
    homes = [os.path.join(os.environ["R_HOME"], "bin")] if "R_HOME" in os.environ else []
    path = os.pathsep.join([*homes, os.environ.get("PATH", "")])
    rscript = shutil.which(given.rscript or "Rscript", path=path)
    if rscript is None:
        sys.exit(
            f"{given.rscript or 'Rscript'} was not found; install R (https://cran.r-project.org), "
            "or pass --rscript PATH"
        )
    sys.exit(install(rscript, given.library))
