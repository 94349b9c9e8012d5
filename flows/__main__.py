"""`python -m gms_flows` is the gms command."""

from gms_flows.cli.main import main

if __name__ == "__main__":
    main()
