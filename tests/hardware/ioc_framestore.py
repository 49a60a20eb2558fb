"""A camera on loopback that writes its own HDF5 files. It prints its port, and ends with its input."""

import json
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import h5py
import numpy as np

SHAPE = (2, 3)


class Camera(BaseHTTPRequestHandler):
    armed = None
    taken = 0

    def status(self):
        return {"height": SHAPE[0], "width": SHAPE[1]}

    def arm(self, **armed):
        Camera.armed, Camera.taken = armed, 0

    def disarm(self):
        Camera.armed = None

    def expose(self, seconds):
        time.sleep(seconds)
        if not Camera.armed:
            return {"frame": np.full(SHAPE, 7).tolist()}
        number, index = divmod(Camera.taken, Camera.armed["frames_per_file"])
        path = Path(Camera.armed["file"] % number)
        path.parent.mkdir(parents=True, exist_ok=True)
        with h5py.File(path, "a", locking=False) as file:
            if index == 0:
                file.create_dataset("entry/data", (0, *SHAPE), "uint16", maxshape=(None, *SHAPE))
            file["entry/data"].resize(index + 1, axis=0)
            file["entry/data"][index] = 100 + Camera.taken
        Camera.taken += 1

    def do_POST(self):
        arguments = json.loads(self.rfile.read(int(self.headers["content-length"])))
        answer = getattr(self, self.path[1:])(**arguments)
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(answer or {}).encode())

    def log_message(self, *_):
        pass


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", 0), Camera)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    print(server.server_port)
    sys.stdin.read()
