"""`python -m ccTomo` is `cctomo`."""

from ccTomo.cli.app import main

if __name__ == "__main__":
    main()
