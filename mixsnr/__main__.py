"""`python -m mixsnr` is the `mixsnr` command."""

from mixsnr.cli.main import main

if __name__ == "__main__":
    main()
