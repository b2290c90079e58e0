"""Lets `python -m leonav` stand for the command."""

import sys

from .cli.main import main

sys.exit(main())
