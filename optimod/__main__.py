"""`python -m optimod`."""

from .cli import main

raise SystemExit(main())
