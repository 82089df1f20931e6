"""`python -m railmend` is the `railmend` command."""

from railmend.cli import main

main()
