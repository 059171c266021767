"""The process that draws the page. `painter` starts it, and describes what they say."""

import gc
import json
import os
import sys
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import BinaryIO

from streamchisq.model.errors import InputError
from streamchisq.monitoring.http import Response
from streamchisq.page.painter import VIEW

_IDLE_SECONDS = 90.0


def work(out: Path, answers: BinaryIO) -> None:
    """Answer requests until none has come for a while."""
    requests: SimpleQueue[str] = SimpleQueue()
    Thread(target=_listen, args=(requests,), daemon=True).start()

    from streamchisq.page.view import Viewer

    viewer = Viewer(out)
    while True:
        try:
            request = requests.get(timeout=_IDLE_SECONDS)
        except Empty:
            return
        try:
            if request == VIEW:
                answer = Response(json.dumps(viewer.view()).encode(), "application/json")
            else:
                answer = Response(viewer.bands(int(request)), "image/png")
        except (InputError, OSError) as error:
            code = 400 if isinstance(error, InputError) else 503
            answer = Response(f"{error}\n".encode(errors="replace"), code=code)
        answers.write(f"{answer.code} {len(answer.body)} {answer.content_type}\n".encode())
        answers.write(answer.body)
        answers.flush()
        gc.collect()  # a figure is full of cycles, and holds its pixels until they are found


def _listen(requests: SimpleQueue[str]) -> None:
    """Pass requests on. The pipe closes when the server ends, however it ends, and so do we."""
    with os.fdopen(os.dup(0)) as lines:  # not sys.stdin, whose lock Python needs at its exit
        for line in lines:
            requests.put(line.strip())
    os._exit(0)


if __name__ == "__main__":
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not pass for an answer
    work(Path(sys.argv[1]), pipe)
