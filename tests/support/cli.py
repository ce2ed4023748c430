"""Runs the installed command as a user would."""

import json
import os
import subprocess
import sys
from pathlib import Path

PROGRAM = str(Path(sys.executable).with_name("datathrift"))


def datathrift(*args, config=None, status=0, env=None, prefix=(), stdin=""):
    """The finished process, which must have exited with `status`, unless that is None."""
    flags = ["--config", str(config)] if config else []
    done = subprocess.run(
        [*prefix, PROGRAM, *flags, *map(str, args)],
        capture_output=True,
        text=True,
        input=stdin,
        env={**os.environ, **(env or {})},
        timeout=200,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert status in (None, done.returncode), (done.returncode, done.stdout, done.stderr)
    return done


def datathrift_json(*args, **options):
    return json.loads(datathrift("--json", *args, **options).stdout)
