"""Optional dependencies, imported with a message that says how to get them."""

import importlib
import shlex
import sys
from types import ModuleType

from mbsv.errors import InputError

PACKAGES = {"distributed": "distributed", "sklearn": "scikit-learn", "truvari": "truvari"}
PACKAGES |= {"arviz": "arviz", "xarray": "xarray", "h5netcdf": "h5netcdf", "h5py": "h5py"}
"""The package that provides each optional top-level module."""


def require(module: str, purpose: str) -> ModuleType:
    """Import an optional module. `purpose` starts the sentence that asks for it if it is absent."""
    top_level = module.partition(".")[0]
    try:
        importlib.import_module(top_level)
    except ImportError:
        package = PACKAGES[top_level]
        command = shlex.join([sys.executable, "-m", "pip", "install", package])
        raise InputError(f"{purpose} needs {package}. Install it with: {command}") from None
    return importlib.import_module(module)
