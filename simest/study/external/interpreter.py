"""The program that holds an external function: it reads pickled requests and writes replies."""

import os
import pickle
import sys
from contextlib import suppress
from functools import partial
from typing import IO

from simest.core.errors import SimestError
from simest.study.external.importing import describe_error, load_function
from simest.study.external.processes import end_with_parent


def serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    function = None
    while True:
        request = pickle.load(requests)
        answer, problem = None, ""
        try:
            if function is None:
                reference, source, folder = request
                with suppress(OSError):  # a cluster's worker need not have the study's folder
                    os.chdir(folder)
                if source is None:
                    sys.path.insert(0, str(folder))
                function = load_function(reference, folder, source)
            else:
                through, arguments, options = request
                answer = through(partial(function, **options), *arguments)
        except Exception as error:
            problem = str(error) if isinstance(error, SimestError) else describe_error(error)
        pickle.dump((answer, problem), replies)
        replies.flush()


def main() -> None:
    end_with_parent(int(sys.argv[1]))
    # Whatever the function prints or reads must stay out of the exchange.
    with os.fdopen(os.dup(0), "rb") as requests, os.fdopen(os.dup(1), "wb") as replies:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        with suppress(EOFError):
            serve(requests, replies)


if __name__ == "__main__":
    main()
