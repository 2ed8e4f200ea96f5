"""The R package in an ordinary R session: its checks, its own suite, and its installer."""

import os
import re
import shutil
import sys
import sysconfig
import zipfile

import pytest

import exactstats


@pytest.fixture(scope="module")
def checked(sandbox, tmp_path_factory):
    """The folder that R CMD check leaves, after it has run the examples and the testthat suite."""
    folder = tmp_path_factory.mktemp("check")
    index = folder / "repository" / "src" / "contrib" / "PACKAGES"
    index.parent.mkdir(parents=True)
    index.touch()
    profile = folder / "profile.R"
    profile.write_text(f'options(repos = c(CRAN = "{index.parents[2].as_uri()}"))\n')
    sandbox.run("R", "CMD", "build", sandbox.package, cwd=folder)
    [archive] = folder.glob("*.tar.gz")
    sandbox.run(
        *("R", "CMD", "check", "--no-manual", archive),
        cwd=folder,
        R_PROFILE_USER=profile,
        RETICULATE_PYTHON=sys.executable,
        _R_CHECK_TESTS_NLINES_=0,
    )
    return folder / "exactstats.Rcheck"


def test_r_cmd_check_is_ok(checked):
    log = (checked / "00check.log").read_text(encoding="utf-8")
    assert log.rstrip().endswith("Status: OK"), log
    assert "exact p-value" in (checked / "exactstats-Ex.Rout").read_text(encoding="utf-8")


def test_the_suite_passes_under_reticulate(checked):
    log = (checked / "tests" / "testthat.Rout").read_text(encoding="utf-8")
    assert re.search(r"FAIL 0 \| WARN 0 \| SKIP 0 \| PASS \d{3}", log), log


def test_lintr_is_clean(sandbox):
    code = "found <- lintr::lint_package(commandArgs(TRUE)); print(found); cat(length(found))"
    found = sandbox.r(code, sandbox.package)
    assert found.splitlines()[-1] == "0", found


def test_the_versions_agree(sandbox):
    assert f"Version: {exactstats.__version__}\n" in (sandbox.package / "DESCRIPTION").read_text()


def test_every_python_function_has_its_r_twin(sandbox):
    exported = set(sandbox.r('cat(getNamespaceExports("exactstats"))').split())
    others = {"ApproximationWarning", "TooLargeError", "PenalizedLogLinear"}
    assert set(exactstats.__all__) - exported == others


def test_r_users_can_find_and_cite_it(sandbox):
    code = """
    for (word in c("fisher", "mantel", "mcnemar", "chi-squared")) {
      stopifnot(nrow(help.search(word, package = "exactstats", agrep = FALSE)$matches) > 0)
    }
    options(warn = 2, width = 200)
    cat(format(citation("exactstats"), "text"))
    """
    cited = " ".join(sandbox.r(code).split())
    assert cited.startswith("The exactstats developers (20")
    assert cited.endswith(f"R package version {exactstats.__version__}.")


def test_the_engine_installs_from_r_alone(sandbox, checked, tmp_path):
    """From the package that R CMD build made. pip has no index, and is lent our libraries."""
    code = """
    library(exactstats, lib.loc = commandArgs(TRUE))
    attempt <- function(code) cat("<", tryCatch(code, error = conditionMessage), ">\\n", sep = "")
    attempt(chisquare_exact(1:3))
    attempt(install_engine(python = Sys.getenv("BASE_PYTHON")))
    attempt(chisquare_exact(1:3))
    home <- file.path(tools::R_user_dir("exactstats", "data"), "engine")
    site <- Sys.glob(file.path(home, "lib", "python*", "site-packages"))
    writeLines(Sys.getenv("LENT"), file.path(site, "lent.pth"))
    stamp <- file.path(home, "made-for")
    install_engine()
    made <- readLines(stamp)
    for (other in list(c("0.0.1", made[-1]), made[-2])) {
      writeLines(other, stamp)
      attempt(chisquare_exact(1:3))
    }
    writeLines(made, stamp)
    attempt(chisquare_exact(c(3, 0))$p.value)
    attempt(startsWith(reticulate::import("exactstats")$`__file__`, site))
    """
    bare = tmp_path / "bare"
    sandbox.run(sys.executable, "-m", "venv", "--without-pip", bare)
    said = sandbox.r(
        code,
        checked,
        R_USER_DATA_DIR=tmp_path / "user data",
        BASE_PYTHON=sys.executable,
        LENT=sysconfig.get_path("purelib"),
        PATH=os.pathsep.join([str(bare / "bin"), os.environ["PATH"]]),
        PYTHONPATH="",
        VIRTUAL_ENV="",
        PIP_NO_INDEX=1,
        PIP_FIND_LINKS="",
        PIP_CONFIG_FILE=os.devnull,
    )
    one_line = "; run exactstats::install_engine()"
    assert re.findall(r"^<(.*)>$", said, re.M) == [
        "the engine is not installed" + one_line,
        "pip failed, as it says above; check the network, and try again",
        "the engine is not installed" + one_line,
        f"the R package is version {exactstats.__version__}, but the engine is version 0.0.1"
        + one_line,
        "the engine was installed from another build of this package" + one_line,
        "0.25",
        "TRUE",
    ], said
    assert "Making a Python environment" in said and "The engine is installed." in said


def test_the_installer_records_this_python(sandbox):
    code = 'with(exactstats::engine_info(), cat(python, route, Sys.getenv("RETICULATE_PYTHON")))'
    assert sandbox.r(code).strip() == f"{sys.executable} reticulate"


@pytest.mark.parametrize("broken", ["no such Python", "no such package"])
def test_a_missing_engine_says_how_to_install_it(sandbox, tmp_path, broken):
    python = tmp_path / "bin" / "python"
    if broken == "no such package":
        sandbox.run(sys.executable, "-m", "venv", "--without-pip", tmp_path)
    code = "cat(exactstats::engine_available()); exactstats::chisquare_exact(1:3)"
    said = sandbox.r(code, succeeds=False, RETICULATE_PYTHON=python, PYTHONPATH="")
    assert "FALSE" in said and str(python) in said
    assert "install_engine()" in said and "RETICULATE_PYTHON names" in said


def test_an_engine_of_another_version_is_refused(sandbox):
    code = f"""
    reticulate::use_python("{sys.executable}", required = TRUE)
    reticulate::py_run_string("import exactstats; exactstats.__version__ = '9.9.9'")
    exactstats::chisquare_exact(1:3)
    """
    assert "has version 9.9.9" in sandbox.r(code, succeeds=False)


def test_the_installer_says_when_r_is_missing(sandbox, tmp_path):
    command = sys.executable, "-m", "exactstats.r", "install"
    assert "install R" in sandbox.run(*command, succeeds=False, PATH=tmp_path, R_HOME=tmp_path)


def test_the_wheel_installs_the_r_package_without_rpy2(sandbox, tmp_path):
    build = sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path
    sandbox.run(*build, sandbox.package.parent)  # the wheel is built from the sdist
    [wheel] = tmp_path.glob("*.whl")
    site = tmp_path / "site"
    zipfile.ZipFile(wheel).extractall(site)
    (site / "rpy2.py").write_text("raise SystemExit('rpy2 was imported')")
    code = "import exactstats.r._install as i; print(i.package_source()); i.main()"
    said = sandbox.python(code, "install", "--library", tmp_path / "new library", PYTHONPATH=site)
    assert str(site.resolve()) in said
    shutil.rmtree(site)
    assert (tmp_path / "new library" / "exactstats" / "help" / "exactstats.rdb").exists()
