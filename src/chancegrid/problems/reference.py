"""Print the config reference of the registered problems."""

import sys

from chancegrid.config.reference import reference
from chancegrid.problems.registry import PROBLEMS

if __name__ == "__main__":
    sys.stdout.buffer.write(reference(PROBLEMS).encode())
