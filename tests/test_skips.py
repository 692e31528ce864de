"""CI accepts a skip only where the reference data is absent, and then says so."""

import shutil
import sys

import pytest
from manual import ROOT, shell

TESTS = {
    "test_data.py": "def test_it(shared): assert (shared / 'data').is_dir()",
    "test_program.py": "import pytest\ndef test_it(): pytest.skip('no simulator')",
    "test_module.py": "import pytest\npytest.skip('no library', allow_module_level=True)",
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ci", "data", "summary"),
    [
        ("true", True, "1 failed, 1 passed, 1 error in"),
        ("true", False, "1 failed, 1 skipped, 1 error in"),
        ("", False, "3 skipped in"),
    ],
)
def test_a_skip_fails_in_ci_unless_the_data_is_absent(ci, data, summary, tmp_path):
    tests = tmp_path / "checkout" / "tests"
    tests.mkdir(parents=True)
    shutil.copy(ROOT / "tests" / "conftest.py", tests)
    for name, text in TESTS.items():
        (tests / name).write_text(text)
    if data:
        (tmp_path / "shared" / "data").mkdir(parents=True)
    command = f'"{sys.executable}" -m pytest -q -rs --continue-on-collection-errors'
    done = shell(command, tests, CI=ci)
    assert done.stdout.splitlines()[-1].startswith(summary), done.stdout
    assert ("../shared is absent" in done.stdout) != data
    assert done.returncode == bool(ci)
