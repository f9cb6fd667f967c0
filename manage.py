#!/usr/bin/env python
from emr.cli import main

if __name__ == "__main__":
    main()
