import threading

import pytest

from tests.servers import Server


@pytest.fixture
def server():
    with Server(("127.0.0.1", 0)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.done.set()
        server.shutdown()
