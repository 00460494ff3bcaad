import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from mbsv import InputError, extras

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIRED = [Requirement(text) for text in PROJECT["dependencies"]]
OPTIONAL = [
    Requirement(text)
    for extra in PROJECT["optional-dependencies"].values()
    for text in extra
    if not text.startswith("mbsv[")
]


def test_the_conda_environment_asks_for_the_same_packages():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    bounded = {text.replace("-base", "") for text in conda + pip["pip"] if ">=" in text}
    assert bounded == {f"python{PROJECT['requires-python']}", *PROJECT["dependencies"]}


def test_the_lock_pins_every_dependency_above_its_lower_bound():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines)
    pins = {canonicalize_name(name): pin for name, pin in (line.split("==") for line in lines)}
    for requirement in REQUIRED + OPTIONAL:
        assert ">=" in str(requirement.specifier)
        assert pins[requirement.name] in requirement.specifier


def imported_modules():
    for path in (ROOT / "mbsv").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.partition(".")[0]


def test_the_dependencies_are_what_the_source_imports():
    modules = set(imported_modules()) - {"mbsv", *sys.stdlib_module_names, *extras.PACKAGES}
    providers = packages_distributions()
    imported = {canonicalize_name(providers.get(module, [module])[0]) for module in modules}
    assert imported == {requirement.name for requirement in REQUIRED}


@pytest.mark.parametrize(("module", "package"), extras.PACKAGES.items())
def test_a_missing_extra_names_the_command_that_installs_it(monkeypatch, module, package):
    assert package in {requirement.name for requirement in OPTIONAL}
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"^This needs {package}.* -m pip install {package}$"):
        extras.require(module, "This")
