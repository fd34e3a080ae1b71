"""`python -m slotmarket.simulator` is the `slotmarket` command."""

from .cli import main

if __name__ == "__main__":
    main()
