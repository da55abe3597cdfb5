"""`python -m fadeout` is the command `fadeout`."""

from .cli import main

if __name__ == "__main__":
    main()
