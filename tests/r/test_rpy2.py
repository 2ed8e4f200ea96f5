"""R inside Python. R can start only once in a process, so each test has its own."""

import shutil
import sys
from pathlib import Path


def test_the_suite_passes_under_rpy2(sandbox, tmp_path):
    """Only the bytes' carrier differs from reticulate, so only the files that try it are run."""
    code = """
import sys
import exactstats.r

exactstats.r.attach()
from rpy2.robjects import r

report = r('''function(folder) {
  stopifnot(engine_info()$route == "rpy2", !isNamespaceLoaded("exactstats"))
  testthat::test_dir(folder, "^(session|goodness-of-fit)$", "check", stop_on_warning = TRUE)
  stopifnot(!isNamespaceLoaded("reticulate"))
}''')(sys.argv[1])
"""
    suite = shutil.copytree(sandbox.package / "tests" / "testthat", tmp_path / "testthat")
    log = sandbox.python(code, suite)
    assert "FAIL 0 | WARN 0 | SKIP 0" in log, log


def test_conversions(sandbox):
    checks = Path(__file__).with_name("inside_rpy2.py")
    log = sandbox.run(sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", checks)
    assert " passed" in log


def test_the_installed_package_never_loads_reticulate_inside_rpy2(sandbox):
    code = """
from rpy2.robjects import r
print(r("tryCatch(exactstats::chisquare_exact(1:3), error = conditionMessage)")[0])
import exactstats.r
exactstats.r.attach()
print(r("library(exactstats); paste(engine_info()$route, isNamespaceLoaded('reticulate'))")[0])
"""
    said = sandbox.python(code)
    assert "call exactstats.r.attach()" in said and "rpy2 FALSE" in said


def test_a_failed_import_of_rpy2_is_explained(sandbox, tmp_path):
    code = "import exactstats.r; exactstats.r.attach()"
    for failure, advice in [
        ("ModuleNotFoundError(name='rpy2')", "the 'r' extra"),
        (
            "OSError('undefined symbol')",
            "rpy2-rinterface rpy2-robjects && pip install rpy2==3.5.17",
        ),
        ("OSError('libstdc++.so.6: version not found')", "before importing numpy"),
    ]:
        (tmp_path / "rpy2.py").write_text(f"raise {failure}")
        said = sandbox.python(code, succeeds=False, PYTHONPATH=tmp_path, PYTHONDONTWRITEBYTECODE=1)
        assert advice in said
