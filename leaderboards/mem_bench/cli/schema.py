"""`mem-bench schema`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from mem_bench.report.key_reference import REFERENCE_FILE, SCHEMA_FILE, json_schema, key_reference
from mem_bench.terminal import say


def command(
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help=f"Write {SCHEMA_FILE} and {REFERENCE_FILE} here instead."),
    ] = None,
) -> None:
    """Print the JSON Schema of scenario files, which editors use to complete and check keys."""
    if out is None:
        # Escaped to ASCII, so that it survives any console's encoding on its way into a file.
        print(json.dumps(json.loads(json_schema()), indent=1))
        return
    out = out.expanduser()
    out.mkdir(parents=True, exist_ok=True)
    for name, text in (SCHEMA_FILE, json_schema()), (REFERENCE_FILE, key_reference()):
        (out / name).write_text(text, encoding="utf-8", newline="\n")
        say(f"Wrote {out / name}")
