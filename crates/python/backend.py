"""Builds the wheel with maturin, and puts the `testbed` command in it beside the extension.

A live run starts that command for each node, so a node without a Python policy has no interpreter.
"""

import json
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import maturin
from maturin import (
    build_sdist,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
)

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
]

COMMAND = Path(__file__).parent / "python" / "testbed" / "bin" / "testbed"


def build_command() -> None:
    if shutil.which("cargo") is None:
        raise SystemExit("error: building the testbed needs Rust\n  help: install it with rustup")
    cargo = ["cargo", "build", "--release", "--locked", "--bin", "testbed"]
    cargo += ["--message-format=json-render-diagnostics"]
    messages = subprocess.run(cargo, check=True, stdout=subprocess.PIPE, text=True).stdout
    built = [json.loads(line).get("executable") for line in messages.splitlines()]
    COMMAND.parent.mkdir(exist_ok=True)
    COMMAND.unlink(missing_ok=True)
    shutil.copy(next(path for path in built if path), COMMAND)


def build_wheel(
    wheel_directory: str,
    config_settings: Mapping[str, Any] | None = None,
    metadata_directory: str | None = None,
) -> str:
    build_command()
    return str(maturin.build_wheel(wheel_directory, config_settings, metadata_directory))


def build_editable(
    wheel_directory: str,
    config_settings: Mapping[str, Any] | None = None,
    metadata_directory: str | None = None,
) -> str:
    build_command()
    return str(maturin.build_editable(wheel_directory, config_settings, metadata_directory))
