"""The metadata is in pyproject.toml. This file moves the shipped folders into the package.

They stand at the top of a checkout, where users look for them. Installed there, `agents` would
collide with the package of that name that CARLA ships.
"""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

SHIPPED_FOLDERS = ("agents", "configs", "scenarios")


class BuildWithShippedFolders(build_py):
    def run(self) -> None:
        package = Path(self.build_lib, "mmdopt_carla")
        shutil.rmtree(package, ignore_errors=True)  # or files deleted since a last build live on
        super().run()
        if not self.editable_mode:
            for name in SHIPPED_FOLDERS:
                shutil.copytree(name, package / name, ignore=shutil.ignore_patterns("__pycache__"))


setup(cmdclass={"build_py": BuildWithShippedFolders})
