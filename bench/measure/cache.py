"""What is costly to find out about a task and does not depend on the clock, kept between runs."""

import json

from bench.results import write_atomically


class Cache:
    """A small JSON file in `folder` for each task and topic."""

    def __init__(self, folder, task):
        self.folder, self.prefix = folder, task.fingerprint()

    def get(self, topic):
        file = self._file(topic)
        return json.loads(file.read_text()) if file.exists() else None

    def put(self, topic, value):
        write_atomically(self._file(topic), json.dumps(value))

    def _file(self, topic):
        return self.folder / f"{self.prefix} {topic}.json"
