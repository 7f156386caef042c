"""The commands that print a table, as frames."""

from __future__ import annotations

import json
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import InputError, RunError
from ._inputs import COMMAND, Scenario, as_file, is_path, source

if TYPE_CHECKING:
    import pandas

BAD_INPUT = 2


def analyze(
    workload: Scenario | Any,
    *,
    trace: Any = None,
    graph: Any = None,
    set: Mapping[str, Any] | None = None,
) -> pandas.DataFrame:
    """Measures a workload as the papers do, like `testbed analyze`: a row for each measurement.

    `workload` is a scenario as `run` takes it, or a trace on its own as a path or a frame. The
    command's whole JSON, with its notes and warnings, is in the frame's `attrs`.
    """
    import pandas

    with tempfile.TemporaryDirectory(prefix="testbed-python-") as temporary:
        folder = Path(temporary)
        if is_path(workload) or isinstance(workload, Mapping):
            file = scenario_file(workload, folder)
        else:
            file = as_file("workload", workload, folder)
        found = call(
            ["analyze", "--json", *flags(folder, set, trace=trace, graph=graph), "--", file]
        )
    rows = [
        {**each["settings"], **row} for each in found["workloads"] for row in each["measurements"]
    ]
    frame = pandas.DataFrame(rows)
    frame.attrs.update(found)
    return frame


def reproduce(
    paper: str | None = None,
    *,
    seeds: int = 5,
    trace: Any = None,
    graph: Any = None,
    places: Any = None,
    regions: Scenario | None = None,
    set: Mapping[str, Any] | None = None,
) -> pandas.DataFrame:
    """Tests a paper's claims, or all papers', like `testbed reproduce`: a row for each claim.

    `regions` is the scenario that lists the regions of `trace`. The command's whole JSON is in the
    frame's `attrs`.
    """
    import pandas

    with tempfile.TemporaryDirectory(prefix="testbed-python-") as temporary:
        folder = Path(temporary)
        arguments = ["reproduce", "--json", f"--seeds={seeds}"]
        arguments += flags(folder, set, trace=trace, graph=graph, places=places)
        if regions is not None:
            arguments.append(f"--regions={scenario_file(regions, folder)}")
        found = call([*arguments, "--", *([paper] if paper else [])])
    rows = [
        {"paper_name": each["paper"], **claim}
        for each in found["papers"]
        for claim in each["claims"]
    ]
    frame = pandas.DataFrame(rows)
    frame.attrs.update(found)
    return frame


def scenario_file(scenario: Scenario, folder: Path) -> str:
    found = source(scenario)
    if "file" in found:
        return found["file"]
    file = folder / f"{found.get('bundled', 'scenario')}.toml"
    file.write_text(_native.scenario_text(found), encoding="utf-8")
    return str(file)


def flags(folder: Path, keys: Mapping[str, Any] | None, **files: Any) -> list[str]:
    given = {name: data for name, data in files.items() if data is not None}
    return [
        *(f"--{name}={as_file(name, data, folder)}" for name, data in given.items()),
        *(f"--set={key}={_native.to_toml(key, value)}" for key, value in (keys or {}).items()),
    ]


def call(arguments: list[str]) -> Any:
    done = subprocess.run([COMMAND, *arguments], capture_output=True, encoding="utf-8")
    if done.returncode:
        kind = InputError if done.returncode == BAD_INPUT else RunError
        raise kind(done.stderr.strip().removeprefix("error: "))
    return json.loads(done.stdout)
