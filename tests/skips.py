"""A pytest plug-in: where ``CI`` is set, a skip is a failure, unless it is listed here with its reason."""

import os
from fnmatch import fnmatch

import pytest

#: The tests, what pytest says as it skips them, and why that is in order.
ALLOWED = (
    ("src/*", "all tests skipped by +SKIP option", "An example that needs the user's own files, or starts a server."),
    (
        "tests/classify/test_mahalanobis.py::*check_array_api_input*",
        "SCIPY_ARRAY_API is not set",
        "One of scikit-learn's own checks, for arrays that are not numpy's. Its switch would change every test.",
    ),
)


def _checked(report):
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        message = report.longrepr[2]
        if not any(fnmatch(report.nodeid, tests) and said in message for tests, said, _ in ALLOWED):
            report.outcome = "failed"
            report.longrepr = f"{message}\nCI skips nothing that tests/skips.py does not list."
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _checked((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _checked((yield))
